-- One row per list and code: where its deaths go. A level that the code spans is NULL.
-- Detailed codes are written without a dot, and in ICD-7, 8 and 9 without an E.
-- column role: total: all causes. part: the parts add up to the total. repeat: a parent holds the
--   same deaths. stand-in: holds deaths whose parts may be absent. unmapped: no underlying cause
-- column parent: The code whose deaths include this one's
-- column covers: The detailed ICD codes that it stands for
-- column cause: One of the six groups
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
from stg_code_subchapters as p
join lists as l using (code_set)
left join ref_codcm as h using (subchapter)
group by l.list, l.revision, p.code, p.role, p.parent, p.covers
