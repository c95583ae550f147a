-- Yiu, Kleinow and Streftaris's own figure for a future scenario, beside the median of its paths.

alter table life_expectancy add column point_estimate double;
comment on column life_expectancy.point_estimate is 'For FS1 to FS5, life expectancy at the estimated coefficients (Yiu''s eq. 21, with fitted slopes capped at 0.15 a year). Null in other scenarios';
comment on column life_expectancy.gain is 'Years gained over the baseline or, for FS1 to FS5, over FS1';
comment on column annuities.change is 'Relative change from the run''s baseline or, for FS1 to FS5, from FS1';
