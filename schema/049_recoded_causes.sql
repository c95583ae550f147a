-- The rows of a cause that a change of coding moved say so. Rows that are already stored are NULL.

alter table decompositions add column is_recoded boolean;
alter table slowdown_contributions add column is_recoded boolean;
comment on column decompositions.is_recoded is 'Whether a change of coding moved this cause between the two years, so that its part is not the disease''s own. NULL if an earlier release made the row';
comment on column slowdown_contributions.is_recoded is 'Whether a change of coding moved this cause''s change of trend, so that its share is not the disease''s own. NULL if an earlier release made the row';
