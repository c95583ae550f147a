-- What the file is. Every release reads this table first, so its columns never change.
create table mortdb_format (
    format_version integer not null,
    written_by varchar not null,
    definitions varchar not null
);
comment on table mortdb_format is 'One row: the format version, the release that set it, and a digest of the views and reference data';

create table lineage (
    name varchar not null,
    kind varchar not null,
    reads varchar
);
comment on table lineage is 'Each relation made from sql/, and the relations that it reads';
