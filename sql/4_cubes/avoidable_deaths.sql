-- Deaths under 75 that OECD and Eurostat class as preventable or treatable, one row per population,
-- sex, year and age. The true number lies between avoidable and avoidable + unresolved. Only
-- complete years of detailed ICD-10 codes have rows, and only if their age groups cover exactly 0-74.
-- column age: First age of the age group, NULL for deaths of unknown age, which are all unresolved
-- column preventable: Deaths that public health could prevent. Some causes count as half
-- column treatable: Deaths that timely care could avoid. Some causes count as half
-- column avoidable: Their sum. All three are NULL in a year in which more than 10% of
--   avoidable + unresolved is unresolved
-- column unresolved: Further deaths that may be avoidable: those of a code that the list splits, of
--   unknown age, or in the all-cause count but under no code. NULL where blank cells hide their number

-- The age groups of the holdings that can give deaths under 75, and a place for unknown ages.
with age_groups as (
    select holding_id, age, age_label
    from stg_death_ages
    where last_age < 75
    qualify sum(last_age - age + 1) over (partition by holding_id) = 75
),

cells as (
    from age_groups
    union all
    select distinct holding_id, null, null from age_groups
),

summed as (
    select
        c.population,
        c.holding_id,
        a.group_age as age,
        coalesce(sum(deaths * c.preventable), 0) as preventable,
        coalesce(sum(deaths * c.treatable), 0) as treatable,
        coalesce(sum(deaths) filter (where not is_total and c.preventable is null), 0) as unclassed,
        coalesce(sum(deaths) filter (where not is_total), 0) as coded,
        sum(deaths) filter (where is_total) as total,
        bool_or(is_hidden) as has_blanks,
        bool_or(is_hidden and is_total) as has_blank_total
    from stg_avoidable_counts as c
    left join stg_reported_ages as a using (holding_id, age)
    group by 1, 2, 3
),

judged as (
    select
        h.population,
        h.sex,
        h.year,
        c.age,
        c.age_label,
        case when c.age is null then 0 else coalesce(s.preventable, 0) end as preventable,
        case when c.age is null then 0 else coalesce(s.treatable, 0) end as treatable,
        case
            when s.holding_id is null then 0
            when s.has_blank_total or s.has_blanks and s.total is null then null
            when c.age is not null then s.unclassed + abs(coalesce(s.total - s.coded, 0))
            -- The codes' blank cells look like unknown ages, but the all-cause count has their ages.
            when h.is_suppressed and s.total is not null then s.total
            else s.preventable + s.treatable + s.unclassed + greatest(s.total - s.coded, 0)
        end as unresolved
    from cells as c
    join holdings as h using (holding_id)
    join lists as l using (list)
    left join summed as s
        on s.population = h.population
        and s.holding_id = c.holding_id
        and s.age is not distinct from c.age
    where h.is_complete and l.code_set like 'icd10%'
),

years as (
    select
        *,
        bool_and(unresolved is not null) over whole_year
        and sum(unresolved - 0.1 * (preventable + treatable + unresolved)) over whole_year <= 0
            as is_known
    from judged
    window whole_year as (partition by population, sex, year)
)

select
    population,
    sex,
    year,
    age,
    age_label,
    case when is_known then preventable end as preventable,
    case when is_known then treatable end as treatable,
    case when is_known then preventable + treatable end as avoidable,
    unresolved
from years
where age is not null or unresolved is distinct from 0
