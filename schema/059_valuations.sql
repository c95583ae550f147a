-- The tables of `mortdb value`. They hold a scheme's totals, and nothing about any one member.

create table valuations (
    run varchar not null,
    valuation varchar not null,
    population varchar not null,
    date date not null,
    interest double,
    frequency integer not null,
    timing varchar not null,
    closure varchar not null,
    members integer not null,
    value double not null,
    duration double,
    assumptions varchar
);
comment on table valuations is 'The value of a scheme''s benefits, one row per run and valuation. A new forecast of the run deletes its valuations';
comment on column valuations.valuation is 'The name of the valuation';
comment on column valuations.date is 'The day at which ages are taken, and to which payments are discounted';
comment on column valuations.interest is 'The yearly rate of interest. Null if a yield curve was used';
comment on column valuations.frequency is 'The number of payments of a pension in a year';
comment on column valuations.timing is 'arrears if a pension is paid at the end of each period, and advance if at its start';
comment on column valuations.closure is 'How the rates of the oldest ages were made: logistic or flat';
comment on column valuations.members is 'The number of members';
comment on column valuations.value is 'The expected present value of all benefits, in the currency of the member file: the mean over the paths';
comment on column valuations.duration is 'Macaulay''s duration of the payments, in years';
comment on column valuations.assumptions is 'What was assumed where the member file is silent, as sentences';

create table valuation_risks (
    run varchar not null,
    valuation varchar not null,
    risk varchar not null,
    sd double,
    lower_95 double,
    median double,
    upper_95 double,
    point_995 double
);
comment on table valuation_risks is 'The distribution of a valuation''s total, one row per run, valuation and source of risk. Nothing here adds up';
comment on column valuation_risks.valuation is 'The name of the valuation';
comment on column valuation_risks.risk is 'trend, for the uncertainty of future mortality; chance, for who dies when; or both';
comment on column valuation_risks.sd is 'The standard deviation of the total';
comment on column valuation_risks.median is 'The median of the total';
comment on column valuation_risks.point_995 is 'The amount that the total exceeds with a chance of 1 in 200';

create table valuation_benefits (
    run varchar not null,
    valuation varchar not null,
    benefit varchar not null,
    value double not null
);
comment on table valuation_benefits is 'A valuation''s total, one row per run, valuation and kind of benefit. It has no rows where very few members hold one kind';
comment on column valuation_benefits.valuation is 'The name of the valuation';
comment on column valuation_benefits.benefit is 'pension, spouse_pension or assurance';
comment on column valuation_benefits.value is 'The expected present value. It adds up over benefits';

create table valuation_causes (
    run varchar not null,
    valuation varchar not null,
    cause varchar not null,
    value double not null,
    lower_95 double,
    upper_95 double
);
comment on table valuation_causes is 'The value of a scheme''s assurances, one row per run, valuation and cause of death. Its bounds are for the trend alone';
comment on column valuation_causes.valuation is 'The name of the valuation';
comment on column valuation_causes.value is 'The expected present value of the claims from this cause. It adds up over causes';

create table valuation_cash_flows (
    run varchar not null,
    valuation varchar not null,
    year integer not null,
    payments double not null,
    lower_95 double,
    upper_95 double
);
comment on table valuation_cash_flows is 'A scheme''s expected payments, one row per run, valuation and year. Its bounds are for the trend alone';
comment on column valuation_cash_flows.valuation is 'The name of the valuation';
comment on column valuation_cash_flows.year is 'The year in which these twelve months start, on an anniversary of the valuation';
comment on column valuation_cash_flows.payments is 'The expected payments of all benefits, not discounted. They add up over years';

create table valuation_changes (
    run varchar not null,
    valuation varchar not null,
    scenario varchar not null,
    change double not null,
    lower_95 double,
    upper_95 double
);
comment on table valuation_changes is 'What the run''s scenarios do to a valuation''s total, one row per run, valuation and scenario';
comment on column valuation_changes.valuation is 'The name of the valuation';
comment on column valuation_changes.change is 'The mean change from the baseline over paired paths, as an amount. That of a future is from FS1';

create table valuation_shocks (
    run varchar not null,
    valuation varchar not null,
    shock varchar not null,
    change double not null,
    charge double
);
comment on table valuation_shocks is 'What Solvency II''s standard shocks do to a valuation''s total, one row per run, valuation and shock. Nothing here adds up';
comment on column valuation_shocks.valuation is 'The name of the valuation';
comment on column valuation_shocks.shock is 'longevity, for q times 0.8; mortality, for q times 1.15; or catastrophe, for q plus 0.0015 in the first year';
comment on column valuation_shocks.change is 'The change in the total if every member is shocked, as an amount';
comment on column valuation_shocks.charge is 'The same, for only those members whose value rises, as the standard formula has it. Null where very few members hold one kind of benefit';
