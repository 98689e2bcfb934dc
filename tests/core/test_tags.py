"""From a station's own names to signals."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wetwell_core.errors import InputError
from wetwell_core.fleet.file import parse_fleet_file

FLEET = """
utility: {timezone: UTC}
stations:
  - id: mill
    pumps: [{id: p1, rated_speed: 1450 rpm}, {id: p2}]
    tags:
      LT-101: level [cm]
      Depth (ft): level
      Sump (A): level
      PT-1 [psi]: pressure
      Flow A: flow
      raw: {signal: level, scale: 0.001, offset: 0.2}
      Stopped: {signal: p1.running, invert: true}
      power: p1.power
"""
TABLE = parse_fleet_file(FLEET).fleet.stations[0].tag_table


@pytest.mark.parametrize(
    ("name", "unit", "signal", "value"),
    [
        ("LT-101", None, "level", 1),
        (" lt-101  (m)", None, "level", 1),
        ("Depth (ft)", None, "level", 30.48),
        ("Sump (A)", None, "level", 100),
        ("PT-1", None, "pressure", 6.89476),
        ("Flow A", "m3/h", "flow", 27.7778),
        ("raw", "mm", "level", 0.3),
        ("stopped", None, "p1.running", -99),
        ("power [W]", None, "p1.power", 0.1),
        ("level_mm", None, "level", 0.1),
        ("P1 Run Hours", "min", "p1.run_hours", 1.66667),
        ("p1.speed [%]", None, "p1.speed", 50),
        ("p1.speed", "rpm", "p1.speed", 3.44828),
        ("p1.bearing_temperature (°F)", None, "p1.bearing_temperature", 37.7778),
    ],
)
def test_a_name_gives_its_signal_and_what_a_raw_100_means(name, unit, signal, value):
    binding = TABLE.resolve(name, unit)
    assert (binding.name, 100 * binding.scale + binding.offset) == (signal, pytest.approx(value, rel=1e-5))


@pytest.mark.parametrize("name", ["p3.power", "LT-1010", "Flow B", "Depth (m)x", "PT-1 [bar] 2", ""])
def test_an_unknown_name_gives_nothing(name):
    assert TABLE.resolve(name) is None


@pytest.mark.parametrize(
    ("name", "message"), [("level [kW]", "not a unit of length"), ("p2.speed [rpm]", "rated_speed")]
)
def test_a_unit_that_cannot_fit_is_an_error(name, message):
    with pytest.raises(InputError, match=message):
        TABLE.resolve(name)


@given(st.sampled_from([str.upper, str.lower, str.title]), st.text(" \t\u00a0\ufeff", max_size=3))
def test_case_and_stray_spaces_do_not_matter(case, stray):
    assert TABLE.resolve(stray + case("Flow A") + stray) == TABLE.resolve("Flow A")
