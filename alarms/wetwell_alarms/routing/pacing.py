"""How soon a person may be sent another message. Notices in one lane that wait together leave as one."""

from datetime import datetime, timedelta

from wetwell_core.alarm_terms import Channel, Priority
from wetwell_core.store.alarms import Alarm
from wetwell_core.store.notices import Traffic

# ISA-18.2: more than ten alarms in ten minutes is a flood.
FLOOD_ALARMS = 10
FLOOD_WINDOW = timedelta(minutes=10)

OUTAGE, URGENT, ORDINARY, DIGEST = "outage", "urgent", "ordinary", "digest"

_GATHERING = timedelta(seconds=10)
_PREDICTION_GATHERING = timedelta(minutes=5)
_FLOOD_GAP = timedelta(seconds=60)
_OUTAGE_GAP = timedelta(seconds=70)  # an outage that spreads for a minute then takes two messages
_AREA_CODES = ("mains_failure", "offline")  # what befalls many stations at once
_SPILL_CODES = ("high_level", "overflow")


def lane_of(alarm: Alarm, *, unpowered: bool, repeated: bool) -> str:
    """`repeated` is for what the person has heard before: a reminder, or an alarm that keeps coming back."""
    if unpowered and alarm.code in _SPILL_CODES and not repeated:
        return f"{OUTAGE} {alarm.code}"  # the first of these does not wait behind the outage's other news
    if unpowered or alarm.code in _AREA_CODES:
        return OUTAGE
    urgent = alarm.code in _SPILL_CODES or alarm.priority == Priority.CRITICAL
    return URGENT if urgent and not repeated else ORDINARY


def gathering(alarm: Alarm, lane: str, stations_unpowered: int) -> timedelta:
    """How long a notice waits for company in an area outage, unless another message takes it along first."""
    if lane != OUTAGE or stations_unpowered < 2:
        return timedelta(0)
    # The news of the mains failure gives the time to overflow already.
    return _PREDICTION_GATHERING if alarm.code == "overflow_predicted" else _GATHERING


def lane_of_return(lane: str) -> str:
    return f"{OUTAGE if lane.startswith(OUTAGE) else ORDINARY} returned"


def free_at(lane: str, channel: Channel, traffic: Traffic) -> datetime | None:
    """When the lane may next send, or None for at once."""
    if traffic.last_in_lane is None or channel == Channel.WEBHOOK:  # a program is not flooded
        return None
    if lane.startswith(OUTAGE):
        return traffic.last_in_lane + _OUTAGE_GAP
    if traffic.messages < FLOOD_ALARMS or (lane == URGENT and channel != Channel.SMS):
        return None
    return traffic.last_in_lane + _FLOOD_GAP
