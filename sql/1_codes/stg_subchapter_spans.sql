-- One row per ICD revision, CoDCM subchapter and span: a range of the ICD codes in it.
select revision, subchapter, low, high
from ref_icd_subchapters
join stg_spans using (covers)
