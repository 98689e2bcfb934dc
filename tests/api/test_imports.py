"""Uploading a file: the preview, the import, and keeping a column mapping as tags."""

import json

import pytest

from tests.support import exports
from tests.support.exports import text, wide
from wetwell_core.store.fleet import stored_fleet
from wetwell_core.store.traces import latest_values

SUMP = "When;Sump level (cm);Colour\n01.10.2025 00:00;150,5;red\n"
MAPPED = {"station": "mill", "columns": json.dumps({"Sump level (cm)": "level"})}


@pytest.fixture(autouse=True)
def _fleet(api):
    api.apply(exports.FLEET)


def post(client, content, route="imports", **fields):
    return client.post(f"/api/v1/{route}", files={"file": ("export.csv", content)}, data=fields)


def test_a_preview_shows_each_column_and_stores_nothing(api, db):
    (table,) = post(api.operator, text(wide()), "imports/preview").json()["tables"]
    assert (table["name"], table["readings"], table["from"]) == ("export.csv", 240, "2025-10-25T20:00:00Z")
    assert [(column["role"], column["signal"]) for column in table["columns"][:3]] == [
        ("time", None),
        ("station", None),
        ("value", "level"),
    ]
    assert latest_values(db) == {}


def test_a_file_with_no_known_column_previews_with_suggestions_and_does_not_import(api):
    _, sump, colour = post(api.operator, SUMP, "imports/preview").json()["tables"][0]["columns"]
    assert (sump["role"], sump["samples"], sump["suggestion"], colour["suggestion"]) == (
        "ignored",
        ["150,5"],
        "level [cm]",
        None,
    )
    assert post(api.operator, SUMP).status_code == 400


def test_a_mapping_that_is_saved_serves_the_next_file(api, db):
    answer = post(api.admin, SUMP, **MAPPED, save_tags="true").json()
    assert (answer["stored"], answer["saved_tags"]) == (1, 1)
    assert post(api.operator, SUMP.replace("01.10", "02.10").replace("150", "160")).json()["stored"] == 1
    assert latest_values(db)["mill"]["level"].value == 1.605


def test_importing_needs_an_operator_and_saving_tags_an_admin(api, db):
    assert [post(client, SUMP, **MAPPED).status_code for client in (api.nobody, api.viewer)] == [401, 403]
    assert post(api.operator, SUMP, **MAPPED, save_tags="true").status_code == 403
    assert latest_values(db) == {}
    assert post(api.operator, SUMP, **MAPPED).json()["stored"] == 1
    assert "Sump level (cm)" not in stored_fleet(db).fleet.station("mill").tags


def test_an_ambiguous_file_names_the_field_that_settles_it(api):
    content = "time,LT-101\n03/04/2025 00:00,1\n"
    assert "--date-order dmy" in post(api.operator, content).json()["detail"]
    assert post(api.operator, content, date_order="mdy").json()["tables"][0]["from"] == "2025-03-03T23:00:00Z"


def test_a_mistaken_request_is_refused(api):
    assert api.operator.post("/api/v1/imports", json={}).status_code == 400
    assert [post(api.operator, SUMP, **field).status_code for field in ({"columns": "["}, {"decimal": "dot"})] == [
        422,
        422,
    ]
