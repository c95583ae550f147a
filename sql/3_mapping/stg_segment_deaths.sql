-- Deaths by holding, segment and age as reported. Parents still include their children's deaths.

-- hides_cells marks a cause whose small cells may be blank, under an all-cause row that has them.
with who as (
    select w.*, h.is_suppressed and h.has_total and s.role <> 'total' as hides_cells
    from stg_who_segments as w
    join holdings as h using (holding_id)
    join stg_code_segments as s on s.segment = w.segment and s.is_first
)

select
    holding_id,
    segment,
    unnest([0, 1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85]) as age,
    unnest(by_age) as deaths
from who
where by_age is not null
union all
-- A row's total less the sum of its ages is of unknown age. Suppressed cells are the exception:
-- the all-cause row gives their ages, so they reach the remainder age by age.
select
    holding_id,
    segment,
    null,
    case
        when hides_cells then unknown_age
        when lacks_total then greatest(unknown_age, all_ages - coalesce(list_sum(by_age), 0))
        else all_ages - coalesce(list_sum(by_age), 0)
    end
from who
union all
select holding_id, segment, age, deaths
from stg_table_segments
