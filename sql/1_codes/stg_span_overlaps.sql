-- One row per intersection of a code's span with a cause group's span. Its width is the number of
-- four-character ICD codes that they share.
select
    c.code_set,
    c.code,
    s.scheme,
    s.cause,
    c.revision,
    greatest(c.low, s.low) as low,
    least(c.high, s.high) as high,
    least(c.high, s.high) - greatest(c.low, s.low) + 1 as width
from stg_code_spans as c
join stg_scheme_spans as s on c.revision = s.revision and c.low <= s.high and s.low <= c.high
