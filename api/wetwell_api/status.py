"""A station's status: what the fleet page shows, put together from the tables that each role keeps current."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from wetwell_core.alarm_terms import AlarmState, Priority
from wetwell_core.clock import SECOND_US, from_us
from wetwell_core.fleet.station import Location, Station
from wetwell_core.store.alarms import Alarm, open_alarms
from wetwell_core.store.charting import newest
from wetwell_core.store.connection import Connection
from wetwell_core.store.findings import open_finding_counts
from wetwell_core.store.fleet import StoredFleet
from wetwell_core.store.headlines import Headline, headlines
from wetwell_core.store.status import StationStatus, station_statuses

State = Literal["ok", "alarm", "offline", "no_data"]

_SOUNDING = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)


# None of these is a pydantic model, because a fleet has tens of thousands and they need no checking.
class LatestValue(TypedDict):
    time: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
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


def statuses(connection: Connection, stored: StoredFleet, station_id: str | None = None) -> list[Status]:
    """Of one station, or of all in the order of the fleet file."""
    now, fleet = datetime.now(UTC), stored.fleet
    latest, last_us = _latest_values(connection, stored, station_id)
    live = station_statuses(connection, station_id)
    days, findings = headlines(connection, station_id), open_finding_counts(connection)
    alarms: dict[str | None, list[OpenAlarm]] = {}
    for alarm in open_alarms(connection, station_id):
        alarms.setdefault(alarm.station_id, []).append(_open_alarm(alarm))

    def status(station: Station) -> Status:
        its_alarms = alarms.get(station.id, [])
        last_reading = from_us(last_us[station.id]) if station.id in last_us else None
        state = _state(station, live.get(station.id), last_reading, its_alarms, now)
        well = (station.at(now, fleet.zone) if station.changes else station).wet_well
        return Status(
            id=station.id,
            name=station.label,
            groups=station.groups,
            location=station.location,
            state=state,
            last_reading=last_reading,
            latest=latest.get(station.id, {}),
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


def _latest_values(
    connection: Connection, stored: StoredFleet, only: str | None
) -> tuple[dict[str, dict[str, LatestValue]], dict[str, int]]:
    """Each station's values by signal, and the time of its last reading."""
    batch, names = newest(connection, only), stored.series_names
    # A station's signals mostly share one time, so each is written out once.
    instants = np.unique(batch.times_us)
    texts = np.datetime_as_string(instants.astype("datetime64[us]"), timezone="UTC").tolist()
    written = {
        time_us: text if time_us % SECOND_US else text.replace(".000000", "")
        for time_us, text in zip(instants.tolist(), texts, strict=True)
    }
    latest: dict[str, dict[str, LatestValue]] = defaultdict(dict)
    last_us: dict[str, int] = {}
    columns = (batch.series_ids, batch.times_us, batch.values, batch.quality)
    for series_id, time_us, value, quality in zip(*(column.tolist() for column in columns), strict=True):
        if series_id in names:  # else its station is retired
            station_id, signal = names[series_id]
            number = value if math.isfinite(value) else None
            latest[station_id][signal] = {"time": written[time_us], "value": number, "quality": quality}
            if time_us > last_us.get(station_id, 0):
                last_us[station_id] = time_us
    return latest, last_us


def _open_alarm(alarm: Alarm) -> OpenAlarm:
    priority, state = Priority(alarm.priority), AlarmState(alarm.state)
    return OpenAlarm(alarm.id, alarm.code, alarm.pump_id, priority, state, alarm.message, alarm.raised_at)
