"""Which stations to work on next.

The wait between two refreshes grows with the number of stations that want one. So a small fleet's figures follow its
readings within seconds, and a large fleet's cost a bounded share of a core.
"""

from collections.abc import Sequence
from math import isinf
from typing import NamedTuple

from wetwell_core.store.jobs import Waiting

_REFRESH_WAIT_PER_STATION_S = 0.5
LONGEST_REFRESH_WAIT_S = 270.0  # leaves half a minute of the promised five for the queue
_REVIEW_WAIT_PER_STATION_S = 2.0
LONGEST_REVIEW_WAIT_S = 1800.0  # faults take hours to show; alarms do not wait for findings
# More than this is not a live stream but an import, a backlog or a corrected description.
_BACKLOG_S = 3600.0
_BACKLOG_DAYS = 2
# A station's live readings are those this recent. They are refreshed in their turn, however long its backlog.
LIVE_S = 86400.0
# Small rounds, because a station that falls due waits for the round before it.
_LIVE_JOBS_A_ROUND = 100
_CATCH_UPS_A_ROUND = 6


class Job(NamedTuple):
    station_id: str
    catch_up: bool  # work through the backlog, oldest first, for a limited time
    review: bool  # bring the findings up to date too


def next_round(waiting: Sequence[Waiting]) -> list[Job]:
    """Live stations that are due, the stalest first, and then a few turns at the backlogs."""
    marked = sum(station.marked_days > 0 for station in waiting)
    refresh_wait_s = min(marked * _REFRESH_WAIT_PER_STATION_S, LONGEST_REFRESH_WAIT_S)
    review_wait_s = min(marked * _REVIEW_WAIT_PER_STATION_S, LONGEST_REVIEW_WAIT_S)
    behind = sorted(filter(_has_backlog, waiting), key=lambda station: -station.started_age_s)[:_CATCH_UPS_A_ROUND]

    def is_due(station: Waiting) -> bool:
        if not station.marked_days:
            return station.reviewed_age_s >= review_wait_s
        if _has_backlog(station) and station.newest_age_s > LIVE_S:
            return False
        return station.refreshed_age_s >= refresh_wait_s

    def wants_review(station: Waiting) -> bool:
        # The first review waits for the backlog: a day or two alone would give findings that are then withdrawn.
        return station.reviewed_age_s >= review_wait_s and not (_has_backlog(station) and isinf(station.reviewed_age_s))

    live = sorted(filter(is_due, waiting), key=lambda station: -station.refreshed_age_s)[:_LIVE_JOBS_A_ROUND]
    return [
        *(Job(station.station_id, False, wants_review(station)) for station in live),
        *(Job(station.station_id, True, True) for station in behind),
    ]


def is_backlog(marked_days: int, marked_s: float) -> bool:
    return marked_s > _BACKLOG_S or marked_days > _BACKLOG_DAYS


def _has_backlog(station: Waiting) -> bool:
    return is_backlog(station.marked_days, station.marked_s)
