-- Percent changes never add up, so all causes together can stand beside the causes.

create table cause_trends (
    run varchar not null,
    standard varchar not null,
    population varchar not null,
    sex varchar not null,
    cause varchar not null,
    segment integer not null,
    first_year integer not null,
    last_year integer not null,
    annual_percent_change double not null,
    lower_95 double not null,
    upper_95 double not null,
    join_lower_95 integer,
    join_upper_95 integer,
    average_percent_change double not null,
    average_lower_95 double not null,
    average_upper_95 double not null,
    autocorrelation double not null
);
comment on table cause_trends is 'One row per run, population, sex, cause and segment of the joinpoint trend in the observed standardised rate. Nothing in it adds up';
comment on column cause_trends.cause is 'Cause group within the scheme, or all for all causes together';
comment on column cause_trends.segment is 'Number of the segment, from 1 for the earliest';
comment on column cause_trends.first_year is 'Year in which the segment starts, which is a join in every segment but the first';
comment on column cause_trends.last_year is 'Year in which the segment ends';
comment on column cause_trends.annual_percent_change is 'Yearly change of the rate in the segment, in percent: -2 is a fall of 2% a year';
comment on column cause_trends.join_lower_95 is 'Lower end of the 95% interval of the join at first_year, given the number of joins; NULL in the first segment';
comment on column cause_trends.join_upper_95 is 'Upper end of that interval';
comment on column cause_trends.average_percent_change is 'Average annual percent change over all the segments of the cause, and the same in each. It leaves out steps at gaps and changes of coding';
comment on column cause_trends.autocorrelation is 'Correlation of one year''s error with the next, in the cause''s regression';
comment on column cause_trends.average_lower_95 is 'Lower end of the 95% interval of the average';
comment on column cause_trends.average_upper_95 is 'Upper end of the 95% interval of the average';
