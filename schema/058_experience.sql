-- Deaths and exposures weighted by amounts, and the results of mortdb experience.

create table raw_amounts (
    file_id integer, population varchar, sex varchar, year integer, age integer,
    amount double, squared_amount double
);
comment on table raw_amounts is 'The amounts beside a file''s deaths from all causes, or beside its exposures. NULL is a missing amount';
