-- What Grafana and other outside tools may read. The tables behind these may change; the views only gain columns.
create schema views;

create view views.utility as
select document -> 'utility' ->> 'name' as name,
    coalesce(document -> 'utility' ->> 'timezone', 'UTC') as timezone,
    document -> 'utility' ->> 'currency' as currency,
    case when price ~ '^[0-9]*[.,]?[0-9]+$' then replace(price, ',', '.')::double precision end as price_per_kwh
from (select) as always left join fleet on true,
    lateral (select document -> 'utility' ->> 'price_per_kwh' as price) as given;

create view views.readings as
select station_id, signal, unit, time, nullif(value, 'NaN') as value, quality, quality < 2 as usable
from readings join series on series.id = series_id;

create view views.latest as
select station_id, signal, unit, time, nullif(value, 'NaN') as value, quality, quality < 2 as usable
from latest join series on series.id = series_id join stations on stations.id = station_id
where retired_at is null;

create view views.hours as
select station_id, time, covered_s / 3600 as coverage, volume_m3, inflow_m3, energy_kwh,
    matched_volume_m3, matched_energy_kwh, rain_mm, overflow_s / 3600 as overflow_hours, level_min_m, level_max_m
from hours;

create view views.pump_hours as
select station_id, pump_id, time, starts::integer, max_starts_per_hour::integer, run_s / 3600 as run_hours,
    volume_m3, energy_kwh, matched_volume_m3, matched_energy_kwh,
    1000 * duty_volume_m3 / nullif(duty_s, 0) as flow_l_s,
    duty_head_m_s / nullif(duty_head_s, 0) as head_m,
    duty_useful_kwh / nullif(duty_energy_kwh, 0) as efficiency
from pump_hours;

create view views.runs as
select station_id, pump_id, time as start, time + duration_s * interval '1 second' as stop, duration_s,
    started = 1 as started, volume_m3, energy_kwh, flow_l_s, head_m, efficiency, speed_hz
from runs;

create view views.findings as
select findings.id, station_id, name as station_name, pump_id, code, since, until, urgency,
    array_position(array['critical', 'high', 'medium', 'low'], urgency) as rank,
    title, message, action, yearly_kwh, yearly_cost
from findings join stations on stations.id = station_id
where withdrawn_at is null and retired_at is null;

create view views.alarms as
select alarms.id, station_id, coalesce(name, 'Wetwell') as station_name, pump_id, code, priority,
    array_position(array['critical', 'high', 'medium', 'low'], priority) as rank,
    state, not closed as is_open, message, raised_at, returned_at, late, acknowledged_at, acknowledged_by,
    date_part('epoch', acknowledged_at - recorded_at) as acknowledged_after_s
from alarms left join stations on stations.id = station_id;

-- Without the examples, which hold whatever a sender sent.
create view views.rejects as
select source, station_id, name, reason, count, first_at, last_at from rejects;

-- A live station's mark may be renewed before it can be cleared, so its wait counts from the last refresh.
create view views.jobs as
select id as station_id, refreshed_at,
    case when marked_at is not null then greatest(marked_at, refreshed_at) end as waiting_since,
    coalesce(failures, 0) as failures, error, retry_at
from stations left join station_jobs on station_id = id
left join (select station_id as id, min(marked_at) as marked_at from marks group by 1) as marked using (id)
where retired_at is null;

create view views.stations as
select id, name, latitude, longitude,
    case
        when worst <= 2 then (array['critical', 'high'])[worst]
        when offline then 'offline'
        when worst = 3 then 'medium'
        when worst = 4 then 'low'
        when last_reading is null then 'no data'
        else 'ok'
    end as status,
    coalesce(offline, false) as offline, last_reading, level_m,
    case when overflow_in_s < 'infinity' then
        greatest(overflow_in_s - date_part('epoch', now() - estimated_at), 0)
    end as overflow_in_s,
    coalesce(open_alarms, 0) as open_alarms, coalesce(open_findings, 0) as open_findings,
    volume_m3, volume_method, energy_kwh, energy_method, specific_energy_kwh_m3
from stations
left join station_status on station_status.station_id = id
left join headlines on headlines.station_id = id
left join (
    select station_id as id, max(time) as last_reading, max(value) filter (where signal = 'level' and usable) as level_m
    from views.latest group by 1
) as heard using (id)
left join (
    select station_id as id, count(*) as open_alarms, min(rank) as worst from views.alarms
    where is_open and state in ('unacknowledged', 'acknowledged') group by 1
) as alarmed using (id)
left join (
    select station_id as id, count(*) as open_findings from views.findings where until is null group by 1
) as found using (id)
where retired_at is null;
