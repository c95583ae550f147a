-- The spans of ICD codes with few deaths or none, on which definitions of the same broad group differ.
select revision, low, high from ref_negligible_codes join stg_spans using (covers)
