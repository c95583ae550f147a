-- One row per list and code in the raw tables.
-- stored: it scans every raw row
select list, cause as code from raw_who_deaths group by all
union
select list, code from raw_deaths group by all
