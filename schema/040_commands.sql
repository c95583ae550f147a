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
