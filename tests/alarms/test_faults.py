"""The alarm process as a process: killed, doubled, and without its database."""

import random
import signal
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from tests.support.alarm_rig import DUTY, Rig, alarm_process
from tests.support.servers import new_database, running_postgres
from tests.support.waiting import eventually
from wetwell_core.store import outbox
from wetwell_core.store.connection import connect
from wetwell_core.store.schema import open_store

pytestmark = pytest.mark.slow


def waits_for_a_lock(db):
    return db.execute(
        "select from pg_stat_activity where wait_event = 'relation' and datname = current_database()"
    ).rowcount


@pytest.mark.parametrize("table", ["rule_states", "notices", "outbox"])
def test_a_kill_part_way_through_a_step_neither_loses_nor_doubles(rig, database_url, mail, table):
    rig.apply()
    with alarm_process(database_url, WETWELL_SMTP_URL=mail.url) as process, connect(database_url) as blocker:
        rig.send({"level": 1.5})
        eventually(rig.is_idle)
        with blocker.transaction():
            blocker.execute(f"lock table {table} in share mode")
            rig.send({"level": 2.5})
            eventually(lambda: waits_for_a_lock(rig.db))
            process.kill()
            process.wait()
    assert mail.messages == []
    with alarm_process(database_url, WETWELL_SMTP_URL=mail.url):
        eventually(rig.is_idle)
    assert (len(rig.alarms()), len(mail.messages)) == (1, 1)


def test_a_message_in_flight_at_a_kill_is_repeated_under_the_same_id(rig, database_url, mail):
    rig.apply().send({"level": 2.5})
    with alarm_process(database_url, WETWELL_SMTP_URL=mail.url) as process:
        mail.on_data = lambda _: (process.kill(), process.wait())
        process.wait(90)
    mail.on_data = None
    with alarm_process(database_url, WETWELL_SMTP_URL=mail.url):
        eventually(rig.is_idle)
    assert list(Counter(letter.message["Message-ID"] for letter in mail.messages).values()) == [2]


def test_kills_at_random_moments_with_a_standby_lose_no_alarm(rig, database_url, mail):
    stations, chance, kills = iter(rig.apply(stations=40).stored.fleet.by_id), random.Random(4), 4
    with ExitStack() as running:
        process = running.enter_context(alarm_process(database_url, WETWELL_SMTP_URL=mail.url))
        for _ in range(kills):
            rig.send({"level": 2.5}, station=next(stations))
            eventually(rig.is_idle)
            standby = running.enter_context(alarm_process(database_url, WETWELL_SMTP_URL=mail.url))
            for _ in range(9):
                rig.send({"level": 2.5}, station=next(stations))
                time.sleep(chance.random() / 10)
            process.kill()
            process = standby
        eventually(rig.is_idle)
    assert len(rig.alarms()) == 40
    for station in rig.stored.fleet.stations:
        assert len({one.message["Message-ID"] for one in mail.messages if f"{station.label}: High" in one.text}) == 1
    assert len(mail.messages) - len(rig.messages()) <= kills


def test_a_retained_high_level_over_three_restarts_is_one_alarm_and_one_sms(rig, database_url, twilio):
    rig.apply(DUTY)
    for _ in range(3):
        with alarm_process(database_url, **twilio.environment) as process:
            rig.send({"level": 2.5})
            eventually(rig.is_idle)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
    assert (len(rig.alarms()), len(twilio.texts)) == (1, 1)


def test_losing_the_database_in_mid_send_repeats_nothing(mail):
    with running_postgres() as server, new_database(server) as url, alarm_process(url, WETWELL_SMTP_URL=mail.url):
        mail.on_data = lambda _: server.stop()
        with open_store(url) as db:
            Rig(db).apply(stations=2).send({"level": 2.5})
        mail.wait_for(1)
        mail.stop()
        mail.on_data = None
        mail.start()
        server.start()
        with connect(url) as db:
            rig = Rig(db).apply(stations=2)
            rig.send({"level": 2.5}, station="s1")
            eventually(rig.is_idle)
            assert outbox.backlog(db) == {}
    assert sorted(letter.subject[:4] for letter in mail.messages) == ["Mill", "Stat"]
