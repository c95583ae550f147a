-- Excess deaths are measured against earlier years alone.

comment on column excess_deaths.expected is 'Deaths expected without the shock, as forecast from the calm years before it';
comment on column excess_deaths_by_age.expected is 'Deaths expected without the shock, as forecast from the calm years before it';
comment on column excess_deaths_by_cause.expected is 'Deaths expected without the shock, as forecast from the calm years before it';
comment on column excess_death_totals.expected is 'Deaths expected without the shock, as forecast from the calm years before it';
comment on column excess_deaths_by_shock.expected is 'Deaths expected without the shock, as forecast from the calm years before it';
