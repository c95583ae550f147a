-- Findings about changes in coding, one row each: those known, and those that the counts suggest.
select
    population,
    sex,
    year,
    'icd_change' as kind,
    'warning' as severity,
    printf('ICD-%d follows ICD-%d.', to_revision, from_revision) as detail,
    cast(null as varchar) as cause
from icd_changes
union all
select
    population,
    sex,
    year,
    'jump',
    'warning',
    printf(
        'The share of %s deaths moves by %+.0f%% and stays there, as if the coding changed.',
        cause,
        100 * (exp(size) - 1)
    ),
    cause
from cause_jumps
