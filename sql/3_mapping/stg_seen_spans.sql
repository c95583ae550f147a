-- One row per span of a code in stg_seen_codes.
-- stored: joins of ranges then meet only these, and not every code of every revision
select code_set, revision, code, role, low, high
from stg_code_spans
join stg_seen_codes using (code_set, code)
