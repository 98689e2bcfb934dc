import json
import re

import jsonschema
import pytest

from wetwell_dashboards.boards import BOARDS

DOCUMENTS = [board.document("https://wetwell.example.org") for board in BOARDS]
each_dashboard = pytest.mark.parametrize("document", DOCUMENTS, ids=lambda document: document["uid"])


def validate(outside, value, schema_name, definition):
    schema = json.loads((outside / f"grafana/grafana-{schema_name}.jsonschema.json").read_text())
    jsonschema.Draft7Validator({**schema, "$ref": f"#/definitions/{definition}"}).validate(value)


@each_dashboard
def test_dashboard_and_panels_fit_grafanas_schemas(outside, document):
    validate(outside, document, "dashboard", "Dashboard")
    for panel in document["panels"]:
        schema_name = panel["type"].replace("-", "")
        validate(outside, panel["options"], schema_name, "Options")
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            validate(outside, custom, schema_name, "FieldConfig")


@each_dashboard
def test_panels_fill_their_rows_without_overlap(document):
    places = [panel["gridPos"] for panel in document["panels"]]
    cells = [
        (x, y) for at in places for x in range(at["x"], at["x"] + at["w"]) for y in range(at["y"], at["y"] + at["h"])
    ]
    assert len(cells) == len(set(cells)) == 24 * max(at["y"] + at["h"] for at in places)


def test_links_lead_to_dashboards_that_take_a_station():
    with_station = {document["uid"] for document in DOCUMENTS if document["templating"].get("list")}
    assert set(re.findall(r"/d/([\w-]+)\?var-station", json.dumps(DOCUMENTS))) == with_station
