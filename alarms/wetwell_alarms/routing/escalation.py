"""Decides who is to hear of an alarm: at first, as time passes, when a message fails, and when it is over."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, timedelta

from wetwell_alarms.routing import pacing, routes
from wetwell_core.alarm_terms import AlarmState, Channel
from wetwell_core.fleet.alerting import Route
from wetwell_core.fleet.model import Fleet
from wetwell_core.store import alarms, notices
from wetwell_core.store.alarms import Alarm
from wetwell_core.store.connection import Connection
from wetwell_core.store.notices import Kind, NewNotice, Notice, Timer
from wetwell_core.store.overrides import overrides

# A late alarm that ended longer ago than this is recorded, and nobody is told.
OLDEST_NEWS = timedelta(hours=6)
_ALARMS_A_STEP = 300


class Escalator:
    """For one transaction."""

    def __init__(self, connection: Connection, fleet: Fleet, unpowered: Collection[str], now: datetime) -> None:
        self._connection = connection
        self._fleet = fleet
        self._unpowered = unpowered
        self._now = now
        self._overrides = overrides(connection) if fleet.rotas else []

    def run_timers(self) -> None:
        for alarm in notices.due_alarms(self._connection, _ALARMS_A_STEP):
            told = notices.of_alarm(self._connection, alarm.id) if alarm.announced_at else []
            timer = Timer(alarm.announced_at, alarm.escalated_s, None)
            if alarm.returned_at and alarm.announced_at:
                self._tell_return(alarm, told)
            elif alarm.state == AlarmState.UNACKNOWLEDGED or self._is_brief_news(alarm):
                timer = self._escalate(alarm, told)
            notices.set_timer(self._connection, alarm.id, timer)

    def fall_back(self) -> None:
        """For each message that failed or is overdue: the person's next channel, or else the next person."""
        failures = {(notice.alarm_id, notice.contact_id): notice for notice in notices.take_fallbacks(self._connection)}
        for failed in failures.values():
            alarm = alarms.get_alarm(self._connection, failed.alarm_id)
            unanswered = alarm.state in (AlarmState.UNACKNOWLEDGED, AlarmState.RETURNED)
            if unanswered and failed.kind not in (Kind.RETURNED, Kind.DIGEST):
                self._fall_back(alarm, failed)

    def _is_brief_news(self, alarm: Alarm) -> bool:
        """It came and went before anyone was told."""
        stale = alarm.late and alarm.returned_at is not None and alarm.returned_at < self._now - OLDEST_NEWS
        return alarm.state == AlarmState.RETURNED and not stale

    def _escalate(self, alarm: Alarm, told: Sequence[Notice]) -> Timer:
        first = alarm.escalated_s is None
        started = self._now if first or alarm.announced_at is None else alarm.announced_at
        done_s = -1.0 if alarm.escalated_s is None else alarm.escalated_s
        elapsed_s = (self._now - started).total_seconds()
        fitting = routes.routes_for(self._fleet, alarm, self._now)
        wanted: dict[tuple[str, Channel], Kind] = {}
        for route in fitting:
            if not route.digest:
                wanted = self._along(route, told, done_s, elapsed_s) | wanted
            elif first:
                self._add_to_digest(alarm, route)
        self._tell(alarm, wanted.items())
        next_s = min(_event_times_s(fitting, elapsed_s), default=None)
        due_at = None if next_s is None or alarm.returned_at else started + timedelta(seconds=next_s)
        return Timer(started, elapsed_s, due_at)

    def _along(
        self, route: Route, told: Sequence[Notice], done_s: float, elapsed_s: float
    ) -> dict[tuple[str, Channel], Kind]:
        """Whom the route tells now. Someone who came on call after their step was due is told at its next event."""
        period_s = route.remind_every_s
        reminding = period_s > 0 and elapsed_s // period_s > max(done_s, 0) // period_s
        wanted = {}
        for step in routes.steps(route):
            due = routes.people(self._fleet, step, self._overrides, self._now) if step.after_s <= elapsed_s else ()
            for contact in due:
                used = [n.channel for n in told if n.contact_id == contact.id and n.kind != Kind.DIGEST]
                if step.after_s > done_s or not used:
                    kind, chosen = Kind.ESCALATED if step.after_s else Kind.RAISED, routes.channels(contact, step.by)
                elif reminding:
                    kind, chosen = Kind.REMINDER, [*routes.channels(contact, step.by), *used]
                else:
                    continue
                wanted.update({(contact.id, channel): kind for channel in chosen})
        return wanted

    def _add_to_digest(self, alarm: Alarm, route: Route) -> None:
        due_at = routes.next_digest(self._fleet, self._now)
        entries = [
            NewNotice(alarm.id, contact.id, channel, Kind.DIGEST, pacing.DIGEST, due_at)
            for contact in routes.people(self._fleet, route, self._overrides, due_at)
            for channel in routes.channels(contact, route.by or [Channel.EMAIL])
        ]
        notices.add(self._connection, entries)

    def _tell(self, alarm: Alarm, wanted: Iterable[tuple[tuple[str, Channel], Kind]]) -> None:
        lately = alarms.occurrences_since(self._connection, alarm, self._now - pacing.FLOOD_WINDOW)
        unpowered, entries = alarm.station_id in self._unpowered, []
        for (contact_id, channel), kind in wanted:
            repeated = kind == Kind.REMINDER or lately > pacing.FLOOD_ALARMS
            lane = pacing.lane_of(alarm, unpowered=unpowered, repeated=repeated)
            gathering = lane == pacing.OUTAGE and len(self._unpowered) > 1
            due_at = self._now + pacing.OUTAGE_GATHERING if gathering else self._now
            entries.append(NewNotice(alarm.id, contact_id, channel, kind, lane, due_at))
        notices.add(self._connection, entries)

    def _tell_return(self, alarm: Alarm, told: Sequence[Notice]) -> None:
        """Those whose first message is still waiting will read in it that the alarm is over."""
        if alarm.held_until is None and not any(notice.kind == Kind.RETURNED for notice in told):
            lanes = {
                (notice.contact_id, notice.channel): pacing.lane_of_return(notice.lane)
                for notice in told
                if notice.message_id and notice.kind != Kind.DIGEST
            }
            entries = [NewNotice(alarm.id, *to, Kind.RETURNED, lane, self._now) for to, lane in lanes.items()]
            notices.add(self._connection, entries)

    def _fall_back(self, alarm: Alarm, failed: Notice) -> None:
        told = [n for n in notices.of_alarm(self._connection, alarm.id) if n.kind not in (Kind.DIGEST, Kind.RETURNED)]
        latest = {(notice.contact_id, notice.channel): notice for notice in told}
        hopeful = {notice.contact_id for notice in latest.values() if not notice.given_up}
        if failed.contact_id in hopeful:
            return
        contact = self._fleet.contact(failed.contact_id)
        unused = [(contact.id, way) for way in contact.addresses if (contact.id, way) not in latest] if contact else []
        if unused:
            self._tell(alarm, [(unused[0], failed.kind)])
            return
        fitting, done_s = routes.routes_for(self._fleet, alarm, self._now), alarm.escalated_s or 0.0
        later_s = [step.after_s for route in fitting for step in route.escalate if step.after_s > done_s]
        if later_s and not alarm.returned_at:
            # The escalation clock jumps to the next step.
            started = self._now - timedelta(seconds=min(later_s))
            notices.set_timer(self._connection, alarm.id, Timer(started, done_s, self._now))
        elif not hopeful and alarm.priority in routes.WAKING_PRIORITIES:
            tried = {contact_id for contact_id, _ in latest}
            if other := next((one for one in routes.stand_ins(self._fleet, fitting) if one.id not in tried), None):
                self._tell(alarm, [((other.id, way), Kind.ESCALATED) for way in other.addresses])


def _event_times_s(fitting: Sequence[Route], elapsed_s: float) -> Iterable[float]:
    """The steps and next reminders that are still to come."""
    for route in fitting:
        yield from (step.after_s for step in route.escalate if step.after_s > elapsed_s)
        if route.remind_every_s and not route.digest:
            yield (elapsed_s // route.remind_every_s + 1) * route.remind_every_s
