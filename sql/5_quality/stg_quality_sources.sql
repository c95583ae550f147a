-- Findings about steps where another source takes over, one row each. stg_quality_un has the UN's.
select
    population,
    sex,
    year,
    if(measure = 'deaths', 'deaths_source_step', 'population_source_step') as kind,
    'warning' as severity,
    printf(
        'The %s at ages %s by %+.0f%% where %s takes over from %s.',
        if(measure = 'deaths', 'deaths', 'population'),
        ages || if(measure = 'deaths', ' move', ' moves'),
        100 * (exp(size) - 1),
        to_source,
        from_source
    ) as detail
from source_steps
where 'un' not in (from_source, to_source)
