"""Gathers the notices that are due into messages, and puts them in the outbox."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from wetwell_alarms.containment import contained
from wetwell_alarms.routing import pacing
from wetwell_alarms.routing.wording import Wording
from wetwell_alarms.situation import Situation, survey
from wetwell_core.alarm_terms import AlarmState, Channel
from wetwell_core.store import alarms, notices, outbox
from wetwell_core.store.alarms import Alarm
from wetwell_core.store.connection import Connection
from wetwell_core.store.fleet import StoredFleet
from wetwell_core.store.notices import Kind, NewNotice, Notice

# A message that has not gone after this long is still retried, while another way is tried as well.
PATIENCE_S = 60.0


def dispatch(connection: Connection, stored: StoredFleet, base_url: str, now: datetime) -> None:
    lanes: dict[tuple[str, Channel, str], list[Notice]] = defaultdict(list)
    for notice in notices.waiting(connection):
        lanes[notice.contact_id, Channel(notice.channel), notice.lane].append(notice)
    situations: dict[str, Situation] = {}
    wording = Wording(stored.fleet, situations, base_url, now)
    for (contact_id, channel, lane), due in lanes.items():
        with contained(f"write to {contact_id}", connection):
            about = _ready(connection, contact_id, channel, lane, due, now)
            contact = stored.fleet.contact(contact_id)
            address = contact.addresses.get(channel) if contact else None
            if not (address and about):
                notices.drop(connection, [notice.id for notice in about])
                continue
            listed = set(about.values())
            if unseen := {alarm.station_id for alarm in listed if alarm.station_id} - situations.keys():
                with contained("survey stations", connection):  # better a message without its facts than none
                    situations.update(survey(connection, stored, unseen, now))
            kind = next(kind for kind in Kind if any(notice.kind == kind for notice in about))
            token = None if kind in (Kind.RETURNED, Kind.DIGEST) else secrets.token_urlsafe(16)
            subject, body = wording.message(kind, listed, channel)
            queued = outbox.queue(
                connection, channel, address, subject, body, contact_id=contact_id, link_token=token, lane=lane
            )
            assert queued is not None  # it has no key
            notices.join_message(connection, [notice.id for notice in about], queued, PATIENCE_S)


def _ready(
    connection: Connection, contact_id: str, channel: Channel, lane: str, due: list[Notice], now: datetime
) -> dict[Notice, Alarm]:
    """What the lane's next message tells of, if its turn has come."""
    traffic = notices.traffic(connection, contact_id, channel, lane, now - pacing.FLOOD_WINDOW)
    free_at = pacing.free_at(lane, channel, traffic)
    if free_at and free_at > now:
        notices.postpone(connection, [notice.id for notice in due], free_at)
        return {}
    if lane == pacing.OUTAGE:
        due = _whole_outage(connection, contact_id, channel, now)
    about = _still_news(connection, due)
    notices.drop(connection, [notice.id for notice in due if notice not in about])
    return about


def _whole_outage(connection: Connection, contact_id: str, channel: Channel, now: datetime) -> list[Notice]:
    """News of a mains failure lists every station that is without power and unanswered, so one message is enough."""
    waiting = notices.waiting_in_lane(connection, contact_id, channel, pacing.OUTAGE)
    unanswered = set(notices.unanswered(connection, contact_id, channel, "mains_failure"))
    listed = {notice.alarm_id for notice in waiting}
    if unanswered.isdisjoint(listed) or unanswered <= listed:
        return waiting
    again = [NewNotice(one, contact_id, channel, Kind.REMINDER, pacing.OUTAGE, now) for one in unanswered - listed]
    notices.add(connection, again)
    return notices.waiting_in_lane(connection, contact_id, channel, pacing.OUTAGE)


def _still_news(connection: Connection, due: Sequence[Notice]) -> dict[Notice, Alarm]:
    """The alarm of each notice that has not been overtaken by events while it waited."""
    found = {alarm.id: alarm for alarm in alarms.alarms_by_id(connection, {notice.alarm_id for notice in due})}
    returns = [notice.alarm_id for notice in due if notice.kind == Kind.RETURNED]
    raised_again = notices.raised_again(connection, returns) if returns else set()

    def is_news(notice: Notice) -> bool:
        state = found[notice.alarm_id].state
        if notice.kind == Kind.RETURNED:
            return notice.alarm_id not in raised_again
        return state == AlarmState.UNACKNOWLEDGED or (state == AlarmState.RETURNED and notice.kind != Kind.REMINDER)

    return {notice: found[notice.alarm_id] for notice in due if is_news(notice)}
