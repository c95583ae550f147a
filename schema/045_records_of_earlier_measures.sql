-- A new forecast makes a run's measures again from `commands`. Measures that were stored before
-- that table existed get their records here, from the terms that their rows hold.

insert into commands
with earlier as (
    select run, 'life_expectancy' as result, '[]' as parts, 'lifetable' as verb,
        json_object(
            'convention', nullif(min(convention), 'standard'),
            'closure', nullif(min(coalesce(closure, 'flat')), 'logistic')
        ) as arguments
    from life_tables
    where scenario = 'baseline'
        and run not in (select run from commands where verb = 'scenario')
    group by run
    union all
    select distinct run, 'cohort_life_tables', to_json([[cohort::varchar]])::varchar, 'lifetable',
        json_object(
            'cohort', [cohort],
            'convention', nullif(convention, 'standard'),
            'closure', nullif(coalesce(closure, 'flat'), 'logistic')
        )
    from cohort_life_tables
    union all
    select distinct run, 'standardised_rates', to_json([[standard]])::varchar, 'standardise',
        json_object('standard', nullif(standard, 'esp2013'))
    from standardised_rates
    union all
    select run, 'decompositions',
        to_json(list(distinct [
            from_population, from_sex, from_year::varchar, to_population, to_sex, to_year::varchar
        ]))::varchar,
        'decompose',
        json_object(
            'years', concat_ws('-', from_year, nullif(to_year, from_year)),
            'population', case when count(distinct (from_population, to_population)) = 1
                and min(from_population) <> min(to_population)
                then [min(from_population), min(to_population)] end,
            'sex', case when min(from_sex) <> min(to_sex) then [min(from_sex), min(to_sex)] end,
            'closure', nullif(coalesce(closure, 'flat'), 'logistic')
        )
    from decompositions
    group by run, from_year, to_year, closure, from_population = to_population, from_sex = to_sex
    union all
    select run, 'annuities',
        to_json(list(distinct [
            scenario, year::varchar, age::varchar, interest::varchar, timing,
            first_payment_age::varchar
        ]))::varchar,
        'annuity',
        json_object(
            'interest', interest,
            'age', [age],
            'year', year,
            'deferred_to', nullif(first_payment_age - (timing = 'arrears')::integer, age),
            'timing', nullif(timing, 'arrears'),
            'scenario', list(distinct scenario order by scenario)
                filter (where scenario <> 'baseline'),
            'closure', nullif(coalesce(closure, 'flat'), 'logistic')
        )
    from annuities
    group by run, year, age, interest, timing, first_payment_age, closure
    union all
    select distinct run, 'net_rate_bounds', to_json([[cause, against]])::varchar, 'bounds',
        json_object('cause', cause, 'against', string_split(against, ', '))
    from net_rate_bounds
    union all
    select distinct run, 'break_candidates', '[]', 'find_break',
        json_object('standard', nullif(standard, 'esp2013-85'))
    from break_candidates
    union all
    select distinct run, 'slowdown_contributions', '[]', 'slowdown',
        json_object('standard', nullif(standard, 'esp2013-85'))
    from slowdown_contributions
)

-- Merging drops the keywords that are null, which are the defaults.
select run, result, parts, verb, json_merge_patch('{}', arguments)::varchar, fitted_at
from earlier
join runs using (run)
anti join commands using (run, result)
order by run, result, parts;

comment on table commands is 'One row per command whose results a run still holds. Fits and forecasts stored before this table existed have none';
