import json

import pytest

from tests.support.service import wetwell


def findings(folder, *arguments):
    done = wetwell("analyse", "fleet.yaml", *arguments, "--json", cwd=folder)
    return json.loads(done.stdout)["stations"][0]["findings"]


def test_helsinkis_worst_pump_is_priced_for_each_metre_lifted_and_its_daily_ragging_is_no_fault(outside):
    found = findings(outside / "real/helsinki", "blominmaki.xlsx")
    [worst] = [finding for finding in found if finding["code"] == "low_efficiency"]

    assert {finding["code"] for finding in found} == {"low_efficiency", "idle_pump"}
    assert worst["pump"] == "p14"
    assert worst["evidence"]["extra_energy_share"] == pytest.approx(0.11, abs=0.015)


@pytest.mark.slow
def test_bergens_rain_and_its_frozen_flow_are_found(outside):
    found = findings(outside / "real/bergen", "gronneviksoren.csv", "rain.csv", "--timezone", "rain.csv=Etc/GMT-1")
    frozen = sorted(finding["evidence"]["hours"] for finding in found if finding["signal"] == "flow")

    assert frozen[-3:] == pytest.approx([104, 125, 166], abs=1)
    assert "rain_inflow" in {finding["code"] for finding in found}
