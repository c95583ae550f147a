-- The label of every possible age group. An open group has 999 as its last age.
select
    cast(firsts.age as integer) as age,
    cast(lasts.age as integer) as last_age,
    case
        when lasts.age = 999 then firsts.age || '+'
        when lasts.age = firsts.age then cast(firsts.age as varchar)
        else firsts.age || '-' || lasts.age
    end as age_label
from range(131) as firsts (age)
join (select * from range(131) union all select 999) as lasts (age) on lasts.age >= firsts.age
