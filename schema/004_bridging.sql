create table user_comparability_ratios (
    position integer not null,
    population varchar not null,
    sex varchar,
    scheme varchar not null,
    cause varchar not null,
    first_year integer,
    last_year integer,
    first_age integer,
    last_age integer,
    ratio double not null,
    lower_95 double,
    upper_95 double,
    source varchar
);
comment on table user_comparability_ratios is 'The ratios that users added. Read them through comparability_ratios';

create table run_ratios (
    run varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    age integer not null,
    cause varchar not null,
    reported_deaths double not null,
    deaths double not null,
    ratio double
);
comment on table run_ratios is 'One row per cell that bridging changed in the data of a run';
comment on column run_ratios.deaths is 'Deaths after bridging, as fitted';
comment on column run_ratios.ratio is 'Deaths after over deaths before';
