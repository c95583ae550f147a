-- One row per scheme and cause group, built in or added by a user, with the group's definition.
-- A user's scheme hides a built-in one of the same name.
-- column position: The group's place in the scheme's order
-- column is_remainder: Whether the group takes every code that no other group does
-- column nodes: CoDCM chapters or subchapters that make up the group
-- column icd7: ICD-7 ranges, which take the place of the nodes; none where the cause has no code
-- column icd8: ICD-8 ranges, likewise
-- column icd9: ICD-9 ranges, likewise
-- column icd10: ICD-10 ranges, likewise
-- column title: The group's name in words
-- column is_built_in: False for a scheme that a user added
select *, true as is_built_in
from stg_built_in_groups
where scheme not in (select lower(scheme) from user_scheme_groups)
union all by name
select *, false as is_built_in from user_scheme_groups
