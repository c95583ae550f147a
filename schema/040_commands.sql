-- The command that made each stored result, and the kind of each stored note.

create table commands (
    run varchar not null,
    result varchar not null,
    parts varchar not null,
    verb varchar not null,
    arguments varchar not null,
    recorded_at timestamp not null
);
comment on table commands is 'One row per command whose results a run still holds. Results stored before this table existed have none';
comment on column commands.run is 'The run';
comment on column commands.result is 'The main table that it filled, such as runs, forecasts or annuities';
comment on column commands.parts is 'The keys of its rows in that table, as JSON. An empty list means all the rows of the run';
comment on column commands.verb is 'The method of Database, such as fit or find_break';
comment on column commands.arguments is 'Its keywords as JSON, with the contents of any file or table that it was given';
comment on column commands.recorded_at is 'When it ran, in UTC';

alter table runs add column note_details varchar;
comment on column runs.note_details is 'The notes and warnings as JSON, each with its kind';
alter table forecast_settings add column note_details varchar;
comment on column forecast_settings.note_details is 'The notes and warnings as JSON, each with its kind';

-- Earlier notes are only lines of text. Their openings give the kinds that code goes by, and their
-- advice starts at the first later sentence that names a flag or a command.
create temporary macro kind_of_note(line) as case
    when starts_with(line, 'Ages are pooled') then 'pooled_ages'
    when starts_with(line, 'Deaths are sparse') then 'sparse_deaths'
    when starts_with(line, 'No deaths in any year at some ages') then 'ages_without_deaths'
    when regexp_matches(line, '^(No data for|\S+ has no data in)') then 'missing_year'
    when starts_with(line, 'Excess deaths') then 'excess_deaths'
    when starts_with(line, 'The forecast is not plausible') then 'implausible'
    when regexp_matches(line, '^(The fit|Some regressions) did not converge') then 'not_converged'
    else 'other'
end;

create temporary macro advice_in_note(line) as
    regexp_extract(line, '\. ((?:[^.]|\.\S)*(?:--[a-z]|mortdb [a-z]).*)$', 1);

create temporary macro details_of_notes(lines, are_cautions) as [
    {
        'kind': kind_of_note(line),
        'text': rtrim(left(line, length(line) - length(advice_in_note(line)))),
        'advice': advice_in_note(line),
        'is_caution': are_cautions
    }
    for line in string_split(lines, chr(10))
];

update runs set note_details = to_json(
    {'notes': details_of_notes(notes, false), 'warnings': details_of_notes(warnings, true)}
);
update forecast_settings set note_details = to_json(
    {'notes': details_of_notes(notes, false), 'warnings': details_of_notes(warnings, true)}
);

drop macro details_of_notes;
drop macro advice_in_note;
drop macro kind_of_note;
