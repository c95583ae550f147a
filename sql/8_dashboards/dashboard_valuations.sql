-- For dashboards: the results of mortdb value, one row per run and valuation. They never add up,
-- since several valuations may be of the same members.
-- column valuation: The name of the valuation
-- column date: The day of the valuation
-- column interest: The yearly rate of interest; NULL if a yield curve was used
-- column members: The number of members
-- column value: The expected present value of all benefits
-- column duration: Macaulay's duration of the payments, in years
-- column lower_95: Lower end of the total's 95% interval, for trend and chance together
-- column upper_95: Upper end of the same interval
-- column point_995: The amount that the total exceeds with a chance of 1 in 200
select
    run, valuation, population, date, interest, members, value, duration,
    lower_95, upper_95, point_995
from valuations
join valuation_risks using (run, valuation)
where risk = 'both' and run not in (select run from runs where is_stale)
