import math

from wetwell_analytics.jobs.pacing import Job, next_round
from wetwell_core.store.jobs import Waiting


def live(name, refreshed_s, reviewed_s=0.0):
    return Waiting(name, 1, min(refreshed_s, 600), 5, refreshed_s, refreshed_s, reviewed_s)


def behind(name, started_s=math.inf, refreshed_s=math.inf, newest_s=1e7):
    return Waiting(name, 400, 400 * 86400, newest_s, started_s, refreshed_s, math.inf)


def test_a_small_fleet_is_refreshed_within_seconds():
    assert next_round([live("a", 2, 5), live("b", 0.2)]) == [Job("a", False, True)]


def test_a_large_fleet_is_refreshed_within_five_minutes_and_reviewed_less_often():
    fleet = [live(f"s{number}", 260, 1000) for number in range(998)]
    due = next_round([*fleet, live("due", 271, 1000), live("stale", 300, 2000)])
    assert due == [Job("stale", False, True), Job("due", False, False)]


def test_backlogs_take_turns_after_the_live_stations():
    jobs = next_round([*(behind(f"b{age}", started_s=age) for age in range(50)), live("a", 100)])
    assert jobs[:3] == [Job("a", False, False), Job("b49", True, True), Job("b48", True, True)]
    assert len(jobs) < 10


def test_a_station_with_a_long_backlog_has_its_live_readings_refreshed_first():
    assert next_round([behind("a", newest_s=5)]) == [Job("a", False, False), Job("a", True, True)]


def test_a_review_that_was_put_off_is_made_once_the_fleet_is_quiet():
    assert next_round([Waiting("a", 0, 0, math.inf, 1, 1, 1)]) == [Job("a", False, True)]
