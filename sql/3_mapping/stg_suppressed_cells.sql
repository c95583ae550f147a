-- One row per cell of a WHO holding whose small cells are blank, by code and age. The seed is a
-- first guess at the deaths that the cell hides. hidden is what the code's ages leave of its total,
-- and gap is what the causes leave of the all-cause row at that age. Age -1 is the unknown age.
-- The code '' stands for the causes whose totals are blank too.

-- The rows of holdings with blank cells under an all-cause row, where no cause is nested in another.
-- The join passes its few keys to the scan, which skips the other raw rows.
with national as (
    from stg_who_rows
    where is_suppressed and has_total and holding_id not in (
        select holding_id from stg_counted_segments where has_children and parent is not null
    )
),

-- Unpivot WHO's columns. Ages 1-4 and 85+ may be blank in part, where the format splits them.
columns_by_age as (
    select
        holding_id,
        code_set,
        code,
        cause,
        deaths1 as total,
        unnest([-1, 0, 1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85]) as age,
        unnest([
            deaths26, deaths2, list_sum([deaths3, deaths4, deaths5, deaths6]), deaths7, deaths8,
            deaths9, deaths10, deaths11, deaths12, deaths13, deaths14, deaths15, deaths16, deaths17,
            deaths18, deaths19, deaths20, deaths21, deaths22, list_sum([deaths23, deaths24, deaths25])
        ]) as deaths,
        case
            when frmat in ('00', '01', '03') and deaths3 + deaths4 + deaths5 + deaths6 is null then 1
        end as partly_blank_age
    from national
    where deaths1 is not null
),

subchapters as (
    select code_set, code, min(cause) as subchapter
    from stg_code_overlaps
    where scheme = 'subchapter'
    group by code_set, code
),

-- The cells of the counted rows, in the holding's age groups.
cells as materialized (
    select
        holding_id,
        s.segment,
        s.role = 'total' as is_total,
        c.cause as code,
        subchapter,
        total,
        coalesce(a.group_age, -1) as age,
        coalesce(sum(deaths), 0) as deaths,
        count(deaths) = 0 or bool_or(c.age = partly_blank_age) is true as is_blank,
        total - sum(coalesce(sum(deaths), 0)) over (partition by holding_id, c.cause) as hidden
    from columns_by_age as c
    join stg_code_segments as s using (code_set, code)
    join subchapters using (code_set, code)
    semi join stg_counted_segments using (holding_id, segment)
    left join stg_reported_ages as a using (holding_id, age)
    group by holding_id, s.segment, s.role, c.cause, subchapter, total, coalesce(a.group_age, -1)
),

-- What the all-cause row's own ages leave of its total is of unknown age.
gaps as materialized (
    select
        holding_id,
        age,
        sum(case when is_total then deaths + hidden * (age = -1)::integer else -deaths end) as gap
    from cells
    group by holding_id, age
),

-- The holdings whose rows agree with each other, and the deaths that no row's total accounts for.
consistent as (
    select holding_id, all_gaps - all_hidden as hidden
    from (
        select holding_id, sum(hidden) as all_hidden, min(hidden) as least_hidden
        from cells
        where age = -1 and not is_total
        group by holding_id
    ) as causes
    join (
        select
            holding_id,
            sum(gap) as all_gaps,
            min(gap) as least_gap,
            sum(gap) filter (where age = -1) as unknown_gap
        from gaps
        group by holding_id
    ) as ages using (holding_id)
    where least(least_hidden, least_gap, all_gaps - all_hidden) >= 0
        and all_hidden > unknown_gap + 0.25
),

-- Each subchapter's age pattern. An age borrows a little from its neighbours, since all its own
-- cells may be blank. Infants die of other causes than children, so age 0 stands alone.
patterns as (
    select
        holding_id,
        subchapter,
        age,
        0.01 + sum(deaths) + 0.1 * sum(sum(deaths)) over (
            partition by holding_id, subchapter, least(age, 1)
            order by age rows between 1 preceding and 1 following
        ) as weight
    from cells
    where not is_total
    group by holding_id, subchapter, age
),

-- The deaths that each cell would have if its code followed that pattern.
expected as (
    select
        cells.*,
        total * weight / sum(weight) over (partition by holding_id, code) as mean,
        -- Maternal deaths and suicides have ages at which they cannot occur.
        is_blank
        and not (code like 'O%' and age not between 10 and 50)
        and not (code between 'X60' and 'X849' and age between 0 and 4) as is_possible
    from cells
    join patterns using (holding_id, subchapter, age)
    semi join consistent using (holding_id)
    where not is_total and hidden > 0
)

-- The seed is the mean of a Poisson count that is known to be under three. It is never quite zero,
-- so that the totals can always be met.
select
    holding_id,
    segment,
    code,
    age,
    case when is_possible then (mean + mean ^ 2) / (1 + mean + mean ^ 2 / 2) else 1e-12 end as seed,
    hidden,
    gap
from expected
join gaps using (holding_id, age)
where gap > 0
union all
select holding_id, 0, '', age, gap, hidden, gap
from gaps
join consistent using (holding_id)
where gap > 0 and hidden > 0
