-- Diagnostics of Bayesian fits.

create table diagnostics (
    run varchar not null,
    term varchar not null,
    population varchar,
    sex varchar,
    cause varchar,
    age integer,
    year integer,
    cohort integer,
    r_hat double not null,
    ess_bulk double,
    ess_tail double,
    divergences integer not null
);
comment on table diagnostics is 'One row per Bayesian run and parameter, or fitted rate';
comment on column diagnostics.term is 'The term, as in parameters, or rate';
comment on column diagnostics.r_hat is 'Rank-normalised split R-hat';
comment on column diagnostics.ess_bulk is 'Bulk effective sample size';
comment on column diagnostics.ess_tail is 'Tail effective sample size';
comment on column diagnostics.divergences is 'Divergent draws in the whole run';
