-- One row per list and code in the raw tables, with the first file that has it.
-- stored: it scans every raw row
select list, code, min(first_file) as first_file
from (
    select list, cause as code, min(file_id) as first_file from raw_who_deaths group by all
    union all
    select list, code, min(file_id) from raw_deaths group by all
)
group by list, code
