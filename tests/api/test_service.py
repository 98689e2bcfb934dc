"""The application as a whole: health, errors, limits and headers."""

import re
import signal
import subprocess

import httpx
import pytest

from tests.support.api import serving
from tests.support.servers import new_database, running_postgres
from tests.support.service import WETWELL
from tests.support.waiting import eventually
from wetwell.runtime.ports import free_port


def test_every_kind_of_mistake_is_one_line_of_json(api):
    api.apply("{utility: {timezone: UTC}, stations: [{id: a}]}")
    too_much = b" " * (2**20 + 1)
    as_json = {"Content-Type": "application/json"}
    answers = [
        (404, "Not Found", api.admin.get("/api/v1/nothing")),
        (404, "no station 'b'", api.admin.get("/api/v1/stations/b")),
        (404, "did you mean 'level'", api.admin.get("/api/v1/stations/a/readings?signal=levl")),
        (422, "signal: Field required", api.admin.get("/api/v1/stations/a/readings")),
        (400, "'soon' is not a time", api.admin.get("/api/v1/stations/a/readings?signal=level&from=soon")),
        (400, "between the years", api.admin.get("/api/v1/stations/a/readings?signal=level&until=9999-01-01")),
        (400, "before", api.admin.get("/api/v1/stations/a/readings?signal=level&from=2026-02-01&until=2026-01-01")),
        (422, "body: JSON", api.admin.post("/api/v1/users", content="{", headers=as_json)),
        (400, "NUL", api.admin.post("/api/v1/tokens", json={"role": "viewer", "name": "a\0"})),
        (413, "limit of 1 MiB", api.admin.post("/api/v1/users", content=too_much, headers=as_json)),
        (413, "limit of 1 MiB", api.admin.post("/api/v1/users", content=iter([too_much]), headers=as_json)),
    ]
    for status, words, answer in answers:
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
        assert answer.headers["X-Content-Type-Options"] == "nosniff"


def test_pages_allow_nothing_from_elsewhere_but_the_map_tiles(api):
    policy = api.nobody.get("/stations/a").headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe" not in policy
    assert "http" not in policy

    api.apply("utility: {timezone: UTC, map_tiles: 'https://tiles.example.org/{z}/{x}/{y}.png'}")
    assert "img-src 'self' data: https://tiles.example.org;" in api.nobody.get("/").headers["Content-Security-Policy"]

    api.apply("utility: {timezone: UTC, map_tiles: 'https://a.example; script-src */{z}/{x}/{y}.png'}")
    assert api.nobody.get("/").headers["Content-Security-Policy"] == policy


@pytest.mark.slow
def test_routes_answer_503_while_the_database_is_away_and_then_recover():
    with running_postgres() as postgres, new_database(postgres) as url, serving(None, database_url=url) as api:
        assert api.nobody.get("/readyz").status_code == 200
        postgres.stop()
        away = api.client("ww_any").get("/api/v1/stations")
        assert (away.status_code, away.headers["Retry-After"]) == (503, "5")
        assert api.nobody.get("/healthz").status_code == 200
        postgres.start()
        eventually(lambda: api.nobody.get("/readyz").is_success)


@pytest.mark.slow
def test_the_role_prints_a_link_that_makes_the_first_admin_and_stops_cleanly(database_url, monkeypatch):
    port = free_port()
    monkeypatch.setenv("WETWELL_DATABASE_URL", database_url)
    monkeypatch.setenv("WETWELL_PORT", str(port))
    with subprocess.Popen([*WETWELL, "run", "api"], stderr=subprocess.PIPE, text=True) as role:
        try:
            secret = next(found[1] for line in role.stderr if (found := re.search(r"#first-admin=(\S+)", line)))
            given = {"invitation": secret, "name": "ada", "password": "a long enough phrase"}
            answer = httpx.post(f"http://127.0.0.1:{port}/api/v1/session/invitation", json=given, timeout=120)
            assert answer.json()["role"] == "admin"
        finally:
            role.send_signal(signal.SIGTERM)
        assert role.wait(60) == 0
