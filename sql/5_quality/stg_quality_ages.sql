-- Findings about ages, one row each: unknown, coarse, or missing their row's total.
-- stored: every fit reads it

-- Each holding's deaths of unknown age, and all its deaths.
with totals as (
    select holding_id, sum(unknown) as unknown, sum(known + unknown) as total
    from stg_placement_totals
    group by holding_id
),

-- The largest difference between a WHO segment's total and the sum of its ages.
row_gaps as (
    select holding_id, max(abs(all_ages - unknown_age - list_sum(by_age))) as gap
    from stg_who_segments
    where by_age is not null and not lacks_total
    group by holding_id
),

-- The number of age groups, the first age of the last, and the width of the widest closed one.
grids as (
    select
        holding_id,
        count(*) as group_count,
        max(age) as top_age,
        max(last_age - age + 1) filter (where last_age < 999) as width
    from stg_age_cells
    group by holding_id
),

findings as (
    select
        holding_id,
        'unknown_age' as kind,
        if(abs(unknown) > 0.01 * total, 'warning', 'info') as severity,
        printf('%.0f of %.0f deaths have no known age. mortality spreads them.', unknown, total)
            as detail
    from totals
    semi join grids using (holding_id)
    where abs(unknown) > 0.5
    union all
    select holding_id, 'no_ages', 'warning', 'No ages are given, so the year is not in mortality.'
    from totals
    anti join grids using (holding_id)
    where total > 0
    union all
    select
        holding_id,
        'age_mismatch',
        if(gap > 0.01 * total, 'warning', 'info'),
        printf('A cause''s ages miss its total by %.0f deaths, which count as of unknown age.', gap)
    from row_gaps
    join totals using (holding_id)
    join holdings using (holding_id)
    where gap > 0.5 and not is_suppressed
    union all
    select
        holding_id,
        'coarse_ages',
        'info',
        printf('mortality has only %d age groups. The last starts at %d.', group_count, top_age)
    from grids
    where top_age < 85 or width > 5
)

select population, sex, year, kind, severity, detail
from findings
join holdings using (holding_id)
where sex <> 'unknown'
