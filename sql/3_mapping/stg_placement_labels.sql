-- One row per placement: its place at each level of CoDCM, NULL where it spans several.
-- stored: deaths reads it

-- The placement's group at each level at which it has only one.
with certain as (
    select
        placement,
        min(catch_all) as catch_all,
        min(cause) filter (where is_certain and scheme = 'subchapter') as subchapter,
        min(cause) filter (where is_certain and scheme = 'chapter') as chapter,
        min(cause) filter (where is_certain and scheme = 'high') as high,
        min(cause) filter (where is_certain and scheme = 'superhigh') as superhigh,
        min(cause) filter (where is_certain and scheme = 'six') as six
    from stg_placements
    group by placement
)

select
    c.placement,
    coalesce(h.subchapter, c.subchapter) as subchapter,
    coalesce(h.chapter, c.chapter) as chapter,
    coalesce(h.high, c.high) as high,
    coalesce(h.superhigh, c.superhigh) as superhigh,
    coalesce(h.six, c.six) as cause
from certain as c
left join ref_codcm as h
    on h.subchapter = c.catch_all
    and c.subchapter is null
    and coalesce(c.six, h.six) = h.six
