-- One row per built-in standard population and age group.
-- column people: People in the group, of about 100,000
select standard, age, people
from ref_standard_populations
