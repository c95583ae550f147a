-- The UN's life expectancy, which is kept for comparison and never enters a rate.

create table raw_un_life_expectancy (
    file_id integer, population varchar, year integer, female double, male double,
    is_projection boolean
);
comment on table raw_un_life_expectancy is 'The UN''s life expectancy at birth in each country, in years. NULL is a missing figure';

comment on column sources.contents is 'deaths, exposure, life expectancy, countries or notes';
