-- Cohort, CBD and compositional models have constraints of their own.

comment on column parameters.estimate is 'Estimate or posterior median, under the constraints of its model';
comment on table forecast_processes is 'One row per period or cohort effect of a classic forecast: the time series that carries it forward';
