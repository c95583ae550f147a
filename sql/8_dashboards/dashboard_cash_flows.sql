-- For dashboards: a scheme's expected payments, one row per run, valuation and year. They add up
-- over years, but not over valuations. Bounds do not add up at all.
-- column valuation: The name of the valuation
-- column year: The year in which these twelve months start, on an anniversary of the valuation
-- column payments: The expected payments of all benefits, not discounted
-- column lower_95: Lower end of the 95% interval, for the trend alone
-- column upper_95: Upper end of the same interval
select run, valuation, year, payments, lower_95, upper_95
from valuation_cash_flows
semi join dashboard_valuations using (run, valuation)
