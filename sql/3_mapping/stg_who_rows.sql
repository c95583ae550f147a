-- WHO's national rows of deaths that are in force, each with its holding. Every external code
-- becomes EXTERNAL where a catch-all code holds nearly all their deaths.
with held as (
    select h.*, s.who_sex, l.code_set
    from holdings as h
    join ref_sexes as s using (sex)
    join lists as l using (list)
    where h.measure = 'deaths'
)

select
    h.population,
    h.holding_id,
    h.code_set,
    h.is_complete,
    h.is_suppressed,
    h.has_total,
    case when h.lumps_external and r.cause >= 'V' and r.cause < 'Z' then 'EXTERNAL' else r.cause end
        as code,
    r.*
from raw_who_deaths as r
join held as h
    on h.file_id = r.file_id
    and h.who_country = r.country
    and h.year = r.year
    and h.who_sex = r.sex
    and h.list = r.list
where r.admin1 is null and r.subdiv is null
