-- Reports are kept as they were made, because a board may have read them.
create table reports (
    id bigint generated always as identity primary key,
    kind text not null,
    quarter text not null,
    since timestamptz not null,
    made timestamptz not null default now(),
    made_by text not null,
    partial boolean not null,
    scheduled boolean not null,
    pdf bytea not null,
    xlsx bytea not null,
    json bytea not null
);
create unique index reports_scheduled_once on reports (kind, since) where scheduled;

-- Quarters that end after this are owed a report, however long the service is down. Imported history is not.
create table report_schedule (
    only_row boolean primary key default true check (only_row),
    since timestamptz not null default now()
);
insert into report_schedule default values;
