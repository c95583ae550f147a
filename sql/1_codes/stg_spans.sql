-- One row per range in any text such as 'C33-C34 D02.1', as an inclusive span of positions.
-- A position is a four-character code as a number: 162.9 is 1629, and A00.0 follows 999.9.
-- stored: every mapping joins it

-- Every text of ICD ranges in the reference tables, the schemes and the loaded causes.
with texts as (
    select covers from ref_list_codes
    union
    select covers from ref_icd_subchapters
    union
    select covers from ref_negligible_codes
    union
    select covers from ref_avoidable_causes
    union
    select covers from stg_group_definitions
    union
    select code from stg_range_codes
),

-- One row per range, without dots.
ranges as (
    select covers, unnest(string_split(replace(covers, '.', ''), ' ')) as codes
    from texts
    where covers <> 'none'
),

-- Pad both ends to four characters, so that C33-C34 runs from C330 to C349.
ends as (
    select
        covers,
        rpad(split_part(codes, '-', 1), 4, '0') as first_code,
        rpad(split_part(codes, '-', -1), 4, '9') as last_code
    from ranges
),

-- The first character counts thousands, in this order.
digits as (
    select '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ' as alphabet
)

select
    covers,
    (strpos(alphabet, first_code[1]) - 1) * 1000 + cast(first_code[2:] as integer) as low,
    (strpos(alphabet, last_code[1]) - 1) * 1000 + cast(last_code[2:] as integer) as high
from ends
cross join digits
