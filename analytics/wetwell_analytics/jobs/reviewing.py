"""Keeping a station's stored findings in step with its figures."""

import json
import math

from wetwell_analytics.findings.finding import Finding
from wetwell_analytics.findings.review import Carry, period_of, reach, review_period
from wetwell_analytics.jobs.shelf import END_US, Shelf
from wetwell_analytics.jobs.stored import load_tables
from wetwell_core.clock import DAY_US, to_us
from wetwell_core.fleet.model import Fleet
from wetwell_core.fleet.station import Station
from wetwell_core.store import reviews
from wetwell_core.store.connection import Connection
from wetwell_core.store.findings import Episode, replace_findings
from wetwell_core.store.reviews import Asked


def review_station(connection: Connection, fleet: Fleet, station: Station, asked: Asked, *, only_last: bool) -> None:
    """Review each period from the one asked for on.

    While a backlog is being worked through, `only_last` keeps watch on the present and leaves the request standing.
    """
    first = period_of(to_us(asked.since))
    days = Shelf(connection, station.id).days("hours", reach(first)[0], END_US)
    periods = sorted({period for day in days if (period := period_of(day * DAY_US)) >= first})
    if only_last:
        periods = periods[-1:]
    found: list[Episode] = []
    made = []
    stored_carry = reviews.carry_before(connection, station.id, periods[0]) if periods else None
    carry = Carry.model_validate_json(stored_carry) if stored_carry else None
    for period in periods:
        review = review_period(fleet, station, load_tables(connection, station, *reach(period)), period, carry)
        carry = review.carry
        found += [_episode(finding, period) for finding in review.settled]
        upkeep = json.dumps([pump.model_dump(mode="json") for pump in review.upkeep])
        made.append((period, carry.model_dump_json(), upkeep))
    with connection.transaction():
        if carry:
            found += [_episode(finding, None) for finding in carry.findings]
            replace_findings(connection, station.id, periods[0], found)
            reviews.replace_reviews(connection, station.id, periods[0], made)
        reviews.note_review(connection, station.id, None if only_last else asked)


def _episode(finding: Finding, settled_in: int | None) -> Episode:
    return Episode(
        **finding.model_dump(exclude={"pump", "urgency", "evidence", "causes"}),
        pump_id=finding.pump,
        urgency=finding.urgency.value,
        evidence={name: value for name, value in finding.evidence.items() if math.isfinite(value)},
        causes=list(finding.causes),
        settled_in=settled_in,
    )
