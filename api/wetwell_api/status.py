"""A station's status: what the fleet page shows, put together from the tables that each role keeps current."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from wetwell_core.alarm_terms import AlarmState, Priority
from wetwell_core.fleet.model import Fleet
from wetwell_core.fleet.station import Location, Station
from wetwell_core.store.alarms import Alarm, open_alarms
from wetwell_core.store.connection import Connection
from wetwell_core.store.findings import open_finding_counts
from wetwell_core.store.headlines import Headline, headlines
from wetwell_core.store.status import StationStatus, station_statuses
from wetwell_core.store.traces import Latest, latest_values

State = Literal["ok", "alarm", "offline", "no_data"]

_SOUNDING = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)


# Dataclasses, because a fleet has tens of thousands of these and they need no checking.
@dataclass(slots=True)
class LatestValue:
    time: datetime
    value: float | None
    quality: int


@dataclass(slots=True)
class OpenAlarm:
    id: int
    code: str
    pump: str | None
    priority: Priority
    state: AlarmState
    message: str
    raised: datetime


@dataclass(slots=True)
class Overflow:
    """Seconds from now, with the pumps that work and with none. Null if none is in sight, or none can be told."""

    with_pumps_s: float | None
    without_pumps_s: float | None
    inflow_l_s: float | None


@dataclass(slots=True)
class Status:
    """`offline` means that the latest values are too old to trust. `last_day` covers the last 24 hours of data."""

    id: str
    name: str
    groups: tuple[str, ...]
    location: Location | None
    state: State
    last_reading: datetime | None
    latest: dict[str, LatestValue]
    high_level_m: float | None
    overflow_level_m: float | None
    alarms: list[OpenAlarm]
    overflow: Overflow | None
    open_findings: int
    last_day: Headline | None


def statuses(connection: Connection, fleet: Fleet, station_id: str | None = None) -> list[Status]:
    """Of one station, or of all in the order of the fleet file."""
    now, zone = datetime.now(UTC), fleet.zone
    latest, live = latest_values(connection, station_id), station_statuses(connection, station_id)
    days, findings = headlines(connection, station_id), open_finding_counts(connection)
    alarms: dict[str | None, list[OpenAlarm]] = {}
    for alarm in open_alarms(connection, station_id):
        alarms.setdefault(alarm.station_id, []).append(_open_alarm(alarm))

    def status(station: Station) -> Status:
        values, its_alarms = latest.get(station.id, {}), alarms.get(station.id, [])
        last_reading = max([value.time for value in values.values()], default=None)
        state = _state(station, live.get(station.id), last_reading, its_alarms, now)
        well = (station.at(now, zone) if station.changes else station).wet_well
        return Status(
            id=station.id,
            name=station.label,
            groups=station.groups,
            location=station.location,
            state=state,
            last_reading=last_reading,
            latest={signal: _latest_value(value) for signal, value in values.items()},
            high_level_m=well.high_level_m,
            overflow_level_m=well.overflow_level_m,
            alarms=its_alarms,
            overflow=_overflow(live.get(station.id), now),
            open_findings=findings.get(station.id, 0),
            last_day=days.get(station.id),
        )

    return [status(station) for station in (fleet.stations if station_id is None else [fleet.station(station_id)])]


def _state(
    station: Station, live: StationStatus | None, last_reading: datetime | None, alarms: list[OpenAlarm], now: datetime
) -> State:
    if last_reading is None:
        return "no_data"
    # Judged here from the clock, so that old values look old even while the alarm process is down.
    patience_s = live.offline_after_s if live else station.offline_after_s or station.max_silence_s
    silent_s = (now - live.heard_at).total_seconds() if live else 0
    age_s = (now - last_reading).total_seconds()
    if silent_s > patience_s or age_s > (max(patience_s, station.max_silence_s) if live else patience_s):
        return "offline"
    return "alarm" if any(alarm.state in _SOUNDING for alarm in alarms) else "ok"


def _overflow(live: StationStatus | None, now: datetime) -> Overflow | None:
    if live is None or live.estimated_at is None:
        return None
    elapsed_s = max((now - live.estimated_at).total_seconds(), 0)
    with_pumps_s, without_pumps_s = (
        None if left_s is None else max(round(left_s - elapsed_s), 0)
        for left_s in (live.overflow_in_s, live.overflow_without_pumps_in_s)
    )
    return Overflow(with_pumps_s, without_pumps_s, live.inflow_l_s)


def _latest_value(latest: Latest) -> LatestValue:
    return LatestValue(latest.time, latest.value if math.isfinite(latest.value) else None, latest.quality)


def _open_alarm(alarm: Alarm) -> OpenAlarm:
    return OpenAlarm(alarm.id, alarm.code, alarm.pump_id, alarm.priority, alarm.state, alarm.message, alarm.raised_at)
