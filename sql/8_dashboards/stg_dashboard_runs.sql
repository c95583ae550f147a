-- The runs whose results the dashboard views show, one row per run, population and sex: every
-- suitable run of observed data, and one run with a forecast. A lower rank is preferred.

-- Sound runs of the six groups or of all causes, once for each of their populations and sexes.
with sound as (
    select
        run, model, scheme, first_year, last_year, last_age, fitted_at, population, sex,
        contains(selection, '"ages": null') as has_every_age
    from runs,
        unnest(string_split(populations, ', ')) as each_population (population),
        unnest(string_split(sexes, ', ')) as each_sex (sex)
    where scheme in ('six', 'all')
        and (sex <> 'combined' or population in (select population from holdings where sex = 'combined'))
        and first_age = 0
        and converged
        and pooled_years = 1
        and not has_pooled_populations
        and not coalesce(is_stale, false)
        and not coalesce(is_redistributed, false)
        and case
            when model = 'observed' then bridge = 'none'
            else run in (select run from forecast_settings)
        end
),

-- The years in which each population's data end in an open age group, with its first age.
open_groups as (
    select population, age, year from stg_age_cells where last_age = 999
),

-- The runs that reach the open group, so that their figures stand for all ages.
whole as (
    select s.*
    from sound as s
    semi join open_groups as g
        on g.population = s.population
        and g.year between s.first_year and s.last_year
        and (s.has_every_age or g.age = s.last_age)
    -- Beside women or men, the sexes combined would be a total beside its parts.
    qualify s.sex <> 'combined' or bool_and(s.sex = 'combined') over (partition by s.population)
),

ranked as (
    select
        *,
        row_number() over (
            partition by population, sex, model = 'observed'
            order by
                starts_with(run, 'dashboard') desc, starts_with(run, 'atlas-') desc,
                scheme = 'six' desc, last_year desc, fitted_at desc, run
        ) as place
    from whole
)

select
    run,
    population,
    sex,
    row_number() over (partition by population, sex order by model <> 'observed', place) as rank
from ranked
where model = 'observed' or place = 1
