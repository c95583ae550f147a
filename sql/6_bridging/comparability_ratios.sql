-- One row per published comparability ratio, built in or added by a user. A NULL sex, year or
-- age sets no limit.
-- column first_year: First year that the ratio applies to
-- column last_year: Last year that it applies to
-- column first_age: It applies to age groups that start at this age or above
-- column last_age: It applies to age groups that start at this age or below
-- column ratio: Deaths under the newer coding over deaths under the older
-- column lower_95: Lower end of the ratio's 95% interval
-- column upper_95: Upper end of the ratio's 95% interval
-- column is_applied: False for a ratio that is listed for reference only
-- column source: Who published it
-- column position: 0 for a built-in ratio. Where several apply to a cell, the highest wins
select *, 0 as position from ref_comparability_ratios
union all by name
select *, true as is_applied from user_comparability_ratios
