-- Where the loaded files are, so that no output replaces one, even after it has been edited.

create table raw_input_files (
    path varchar not null,
    checksum varchar
);
comment on table raw_input_files is 'One row per file of data, of a scheme or of ratios that was read in. Files loaded before this table existed have none';
comment on column raw_input_files.path is 'Its absolute path at the time, as a URI';
comment on column raw_input_files.checksum is 'SHA-256 of the file, unless sources has it';
