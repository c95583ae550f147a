-- One row per list and code: where its deaths go. A level that the code spans is NULL.
-- Detailed codes are written without a dot, and in ICD-7, 8 and 9 without an E.
-- column role: total: all causes. part: the parts add up to the total. repeat: a parent holds the
--   same deaths. stand-in: holds deaths whose parts may be absent. unmapped: no underlying cause
-- column parent: The code whose deaths include this one's
-- column covers: The detailed ICD codes that it stands for
-- column cause: One of the six groups

-- The ranges of ICD codes in each CoDCM subchapter.
with subchapter_spans as (
    select revision, subchapter, low, high
    from ref_icd_subchapters
    join stg_spans using (covers)
),

-- The subchapters that each code overlaps.
touched as (
    select c.code_set, c.code, s.subchapter
    from stg_code_spans as c
    join subchapter_spans as s on c.revision = s.revision and c.low <= s.high and s.low <= c.high
),

-- A code's catch-all subchapter takes the place of those it overlaps. A detailed code that overlaps
-- none is unmapped, and goes to CH18.
placed as (
    select
        c.code_set,
        c.code,
        case when t.code is null and c.low is not null then 'unmapped' else c.role end as role,
        c.parent,
        c.covers,
        coalesce(c.catch_all, t.subchapter, case when c.low is not null then 'CH18' end)
            as subchapter
    from stg_codes as c
    left join touched as t on t.code_set = c.code_set and t.code = c.code
)

select
    l.list,
    l.revision,
    p.code,
    p.role,
    p.parent,
    p.covers,
    case when min(subchapter) = max(subchapter) then min(subchapter) end as subchapter,
    case when min(h.chapter) = max(h.chapter) then min(h.chapter) end as chapter,
    case when min(h.high) = max(h.high) then min(h.high) end as high,
    case when min(h.superhigh) = max(h.superhigh) then min(h.superhigh) end as superhigh,
    case when min(h.six) = max(h.six) then min(h.six) end as cause
from placed as p
join lists as l using (code_set)
left join ref_codcm as h using (subchapter)
group by l.list, l.revision, p.code, p.role, p.parent, p.covers
