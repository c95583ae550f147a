-- Cohort, CBD and compositional models have constraints of their own.

comment on column parameters.estimate is 'Estimate or posterior median, under the constraints of its model';
