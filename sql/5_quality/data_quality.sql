-- One row per finding about the data in force.
-- column kind: What was found, such as total_mismatch or unmapped_code
-- column severity: warning where results may mislead, else info
-- column detail: The finding in words
select population, sex, year, kind, severity, detail from stg_quality_causes
union all
select population, sex, year, kind, severity, detail from stg_quality_rows
