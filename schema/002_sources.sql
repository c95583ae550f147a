-- Loaded files, their rows, and which file holds each population's year.

create table sources (
    file_id integer not null,
    name varchar not null,
    source varchar not null,
    contents varchar not null,
    row_count bigint not null,
    checksum varchar not null,
    content_checksum varchar not null,
    options varchar not null,
    is_simulated boolean not null,
    loaded_at timestamp not null,
    offered_count integer not null
);
comment on table sources is 'One row per loaded file';
comment on column sources.file_id is 'Key to the raw tables and to holdings';
comment on column sources.name is 'The file, then the member or sheet within it';
comment on column sources.source is 'The layout: who, hmd, hcd or table';
comment on column sources.contents is 'deaths, exposure, countries or notes';
comment on column sources.row_count is 'Rows read';
comment on column sources.checksum is 'SHA-256 of the file as given';
comment on column sources.content_checksum is 'SHA-256 after unpacking';
comment on column sources.options is 'The options that decided how it was read';
comment on column sources.is_simulated is 'Whether the data are simulated';
comment on column sources.loaded_at is 'When it was loaded, in UTC';
comment on column sources.offered_count is 'The population, sex and year combinations in it, whether or not they are in force';

create table raw_who_deaths (
    file_id integer, country integer, admin1 varchar, subdiv varchar, year integer,
    list varchar, cause varchar, sex integer, frmat varchar, im_frmat varchar,
    deaths1 double, deaths2 double, deaths3 double, deaths4 double, deaths5 double,
    deaths6 double, deaths7 double, deaths8 double, deaths9 double, deaths10 double,
    deaths11 double, deaths12 double, deaths13 double, deaths14 double, deaths15 double,
    deaths16 double, deaths17 double, deaths18 double, deaths19 double, deaths20 double,
    deaths21 double, deaths22 double, deaths23 double, deaths24 double, deaths25 double,
    deaths26 double,
    im_deaths1 double, im_deaths2 double, im_deaths3 double, im_deaths4 double
);
comment on table raw_who_deaths is 'WHO death rows as published, totals, repeats and regions included';

create table raw_who_population (
    file_id integer, country integer, admin1 varchar, subdiv varchar, year integer,
    sex integer, frmat varchar,
    pop1 double, pop2 double, pop3 double, pop4 double, pop5 double,
    pop6 double, pop7 double, pop8 double, pop9 double, pop10 double,
    pop11 double, pop12 double, pop13 double, pop14 double, pop15 double,
    pop16 double, pop17 double, pop18 double, pop19 double, pop20 double,
    pop21 double, pop22 double, pop23 double, pop24 double, pop25 double,
    pop26 double,
    lb double
);
comment on table raw_who_population is 'WHO population rows as published';

create table raw_who_countries (file_id integer, country integer, name varchar);
comment on table raw_who_countries is 'WHO country names as published';

create table raw_who_notes (file_id integer, country integer, year integer, note varchar);
comment on table raw_who_notes is 'WHO notes on country-years as published';

-- In these three, age is NULL where it is unknown, and last_age is 999 for an open group.
create table raw_deaths (
    file_id integer, population varchar, sex varchar, year integer,
    age integer, list varchar, code varchar, deaths double
);
comment on table raw_deaths is 'Deaths from sources with one count to a row. NULL is a missing count';

create table raw_exposure (
    file_id integer, population varchar, sex varchar, year integer, age integer, exposure double
);
comment on table raw_exposure is 'Exposures from sources with one count to a row. NULL is a missing count';

create table raw_age_groups (
    file_id integer, population varchar, year integer, age integer, last_age integer
);
comment on table raw_age_groups is 'The age groups of raw_deaths and raw_exposure, with those whose rows were left out as zero';

create table holdings (
    holding_id integer not null,
    measure varchar not null,
    population varchar not null,
    sex varchar not null,
    year integer not null,
    file_id integer not null,
    who_country integer,
    list varchar,
    is_complete boolean not null,
    has_total boolean not null,
    is_suppressed boolean not null,
    lumps_external boolean not null
);
comment on table holdings is 'One row per measure, population, sex and year: the file whose rows are in force';
comment on column holdings.holding_id is 'Key to the staging relations';
comment on column holdings.measure is 'deaths or exposure';
comment on column holdings.file_id is 'Key to sources';
comment on column holdings.who_country is 'WHO''s country number, for rows in WHO''s layout';
comment on column holdings.is_complete is 'False for an extract of a few causes';
comment on column holdings.has_total is 'Whether an all-cause row is reported';
comment on column holdings.is_suppressed is 'Whether small cells are left blank';
comment on column holdings.lumps_external is 'Whether Y34 holds all external causes';

create table user_scheme_groups (
    scheme varchar not null,
    position integer not null,
    cause varchar not null,
    is_remainder boolean not null,
    nodes varchar,
    icd7 varchar,
    icd8 varchar,
    icd9 varchar,
    icd10 varchar,
    title varchar
);
comment on table user_scheme_groups is 'The groups of the schemes that users added. Read them through scheme_groups';
