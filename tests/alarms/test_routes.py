"""Alarms over HTTP: the API, the link in a message, and what Twilio sends back."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.alarm_rig import DUTY
from tests.support.twilio_api import signed_post
from tests.support.waiting import eventually
from wetwell_core.store import alarms

PUBLIC_URL = "https://wetwell.example/pumps"
PHONE = "+15005550010"


@pytest.fixture
def api_settings():
    return {"public_url": PUBLIC_URL}


@pytest.fixture
def alarm_id(rig):
    rig.apply(DUTY).send({"level": 2.5})
    rig.step()
    return rig.alarms()[0].id


@pytest.fixture
def serve(serve_alarms, mail, twilio):
    return lambda: serve_alarms(WETWELL_SMTP_URL=mail.url, WETWELL_PUBLIC_URL=PUBLIC_URL, **twilio.environment)


def in_hours(hours):
    return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()


def states(api):
    return [alarm["state"] for alarm in api.viewer.get("/api/v1/alarms").json()["alarms"]]


def from_twilio(api, url, form, **options):
    return signed_post(url, form, to=url.replace(PUBLIC_URL, api.url), **options)


def text(api, body, sender=PHONE, **options):
    return from_twilio(
        api, f"{PUBLIC_URL}/api/v1/twilio/inbound", {"From": sender, "Body": body, "ToCity": ""}, **options
    )


def test_an_operator_acknowledges_and_each_change_is_on_record(api, rig, alarm_id):
    path = f"/api/v1/alarms/{alarm_id}"
    [listed] = api.viewer.get("/api/v1/alarms").json()["alarms"]
    assert (listed["station"], listed["code"], listed["raised"][-1]) == ("mill", "high_level", "Z")
    assert [client.post(f"{path}/acknowledge").status_code for client in (api.nobody, api.viewer)] == [401, 403]
    assert [api.operator.post(f"{path}/acknowledge").json()["state"] for _ in range(2)] == ["acknowledged"] * 2
    assert [api.operator.post(f"/api/v1/alarms/{n}/acknowledge").status_code for n in (99, 10**30)] == [404, 404]
    rig.send({"level": 1.5})
    rig.step()
    assert states(api) == []
    detail = api.viewer.get(path).json()
    assert [change["state"] for change in detail["changes"]] == ["unacknowledged", "acknowledged", "closed"]
    assert len(detail["messages"]) == 4
    assert [one["id"] for one in api.viewer.get("/api/v1/alarms/history?station=mill").json()["alarms"]] == [alarm_id]


def test_shelving_and_planned_work_end_when_lifted(api, alarm_id):
    path = f"/api/v1/alarms/{alarm_id}"
    refusals = [
        api.operator.post(f"{path}/shelve", json={"until": until}) for until in (in_hours(-1), in_hours(999), "x")
    ]
    assert [answer.status_code for answer in refusals] == [400] * 3
    assert api.operator.post(f"{path}/shelve", json={"until": in_hours(1)}).json()["state"] == "shelved"
    assert api.operator.post(f"{path}/unshelve").json()["state"] == "unacknowledged"

    hold = api.operator.post("/api/v1/stations/mill/out-of-service", json={"until": in_hours(8), "reason": "cleaning"})
    assert (states(api), api.viewer.get("/api/v1/holds").json()["holds"]) == (["out_of_service"], [hold.json()])
    assert api.operator.delete(f"/api/v1/holds/{hold.json()['id']}").status_code == 204
    assert states(api) == ["unacknowledged"]
    assert api.operator.post("/api/v1/alarms/acknowledge", json={"ids": [alarm_id]}).json()["alarms"][0]["acknowledged"]


def test_an_override_shows_in_the_shifts(api, rig):
    people = "contacts: [{id: ann, email: a@example.org}, {id: bob, email: b@example.org}]"
    rig.apply(people + "\nrotas: [{id: duty, contacts: ann, from: 2026-01-05 08:00}]")
    path, period = "/api/v1/on-call/duty/overrides", {"from": in_hours(1), "until": in_hours(2)}
    assert api.operator.post(path, json={"contact": "eve", **period}).status_code == 400
    added = api.operator.post(path, json={"contact": "bob", **period}).json()
    [rota] = api.viewer.get("/api/v1/on-call").json()["rotas"]
    assert ([shift["contact"] for shift in rota["shifts"]], rota["overrides"]) == (["ann", "bob", "ann"], [added])
    assert [api.operator.delete(f"{path}/{added['id']}").status_code for _ in range(2)] == [204, 404]


def test_the_load_shows_floods_chattering_and_the_time_to_acknowledge(api, rig):
    rig.apply(stations=2)
    rig.send_all([("mill", 110 - 4 * turn, {"p1.fault": (turn + 1) % 2}) for turn in range(24)])
    rig.send({"level": 2.5}, station="s1")
    rig.step()
    rig.db.execute("update alarms set recorded_at = recorded_at - interval '5 minutes'")
    alarms.acknowledge(rig.db, [rig.alarms("high_level")[0].id], "ann")
    load = api.viewer.get("/api/v1/alarms/load", params={"from": in_hours(-1), "until": in_hours(1)}).json()
    assert (load["per_hour"], load["peak_in_10_min"], load["never_acknowledged"]) == pytest.approx((6.5, 13, 12), 1e-3)
    assert [flood["alarms"] for flood in load["floods"]] == [13]
    assert (
        load["chattering"] == load["top"][:1] == [{"station": "mill", "pump": "p1", "code": "pump_fault", "alarms": 12}]
    )
    assert 300 <= load["median_time_to_acknowledge_s"] < 400
    assert api.viewer.get("/api/v1/alarms/load?until=2020-01-01").json()["alarms"] == 0


def test_a_link_acknowledges_only_when_its_button_is_pressed_and_expires(api, rig, alarm_id, serve, mail):
    serve()
    [path] = re.findall(f"{PUBLIC_URL}(/ack/\\S+)", mail.wait_for(1)[0].text)
    assert "<button>" in api.nobody.get(path).text
    assert states(api) == ["unacknowledged"]
    assert path[5:] not in api.viewer.get("/api/v1/messages").text
    assert api.nobody.post(path + "x").status_code == 404
    assert "Acknowledged by duty (by link)" in api.nobody.post(path).text
    assert states(api) == ["acknowledged"]
    eventually(rig.is_idle)
    rig.let_pass(25 * 3600)
    assert [api.nobody.request(method, path).status_code for method in ("GET", "POST")] == [404, 404]


def test_a_reply_acknowledges_if_it_is_signed_and_from_the_phone_that_was_told(api, alarm_id, serve, twilio):
    serve()
    reply = twilio.wait_for(1)[0]["Body"].partition(" Reply ")[2]
    assert text(api, reply, auth_token="another").status_code == 403
    assert api.nobody.post("/api/v1/twilio/inbound", data={"From": PHONE, "Body": reply}).status_code == 403
    assert "<Message>" not in text(api, reply, sender="+15005550099").text
    assert "No such alarm" in text(api, "ACK 999").text
    assert states(api) == ["unacknowledged"]
    assert "Acknowledged: Mill Lane: High level" in text(api, reply.lower()).text
    assert states(api) == ["acknowledged"]


def test_texting_a_stations_name_returns_its_status(api, rig, serve):
    rig.apply(DUTY, stations=3).send({"level": 2.5, "p2.running": 1})
    serve()
    eventually(rig.is_idle)
    status = "Mill Lane: Level 2.50 m. Running: p2. Time to overflow unknown. Alarms: High level."
    assert f"<Message>{status}</Message>" in text(api, " mill-lane ").text
    assert "Which one? s1, s2" in text(api, "station").text


def test_an_undelivered_text_falls_to_email_whatever_order_the_statuses_come_in(api, rig, serve, mail, twilio):
    rig.apply(DUTY + "\nroutes: [{to: duty, by: sms}]").send({"level": 2.5})
    serve()
    [sent] = twilio.wait_for(1)
    for status in ("undelivered", "sent", "queued"):
        form = {"MessageSid": sent["sid"], "MessageStatus": status, "ErrorCode": "30003"}
        assert from_twilio(api, sent["StatusCallback"], form).status_code == 204
    mail.wait_for(1)
    message = api.viewer.get("/api/v1/messages").json()["messages"][-1]
    assert (message["status"], message["attempts"][-1]["detail"]) == (
        "failed",
        "Twilio reports undelivered, error 30003",
    )
