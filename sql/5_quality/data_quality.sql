-- One row per finding about the data in force.
-- column population: NULL, as is the year, for a file that could not be read
-- column sex: female, male or unknown; NULL where the finding holds for all
-- column kind: What was found, such as total_mismatch or jump
-- column severity: warning where results may mislead, else info
-- column detail: The finding in words
-- column cause: The one of the six groups that jumps; NULL for other kinds
-- column scheme: The scheme whose groups are unresolved; NULL for other kinds
-- column age: The youngest age that a finding about exposures touches; NULL for other kinds
with findings as (
    select * from stg_quality_causes
    union all by name
    select * from stg_quality_rows
    union all by name
    select * from stg_quality_ages
    union all by name
    select * from stg_quality_exposure
    union all by name
    select * from stg_quality_un
    union all by name
    select * from stg_quality_sources
    union all by name
    select * from stg_quality_registration
    union all by name
    select * from stg_quality_coverage
    union all by name
    select * from stg_quality_groups
    union all by name
    select * from stg_quality_coding
    union all by name
    select * from stg_quality_set_aside
)

select population, sex, year, kind, severity, detail, cause, scheme, age
from findings
