"""Numbers and units as people type them."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wetwell_core.errors import InputError
from wetwell_core.units import convert, parse_number, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("8 ft", "m", 2.4384),
        ("450 gpm", "l/s", 28.3906),
        ("1,5 bar", "bar", 1.5),
        ("10 hp", "kW", 7.457),
        ("1.234,5 m³/h", "l/s", 342.917),
        ("1,234.5 M3/H", "l/s", 342.917),
        ("1\u202f200 mm", "m", 1.2),
        ("1’200 mm", "m", 1.2),
        ("−0,5m", "m", -0.5),
        ("２.４ ｍ", "m", 2.4),
        ("14.5 psi", "bar", 0.99974),
        ("10 mWC", "bar", 0.980665),
        ("212 ºF", "°C", 100),
        ("2 MGD", "l/s", 87.6253),
        ("1 h 30 min", "s", 5400),
        ("8 ft 6 in", "m", 2.5908),
        ("8' 6\"", "m", 2.5908),
        ("-1 ft 6 in", "m", -0.4572),
    ],
)
def test_a_quantity_is_read_in_the_wanted_unit(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("2.4", "m", "needs a unit, such as '2.4 m'"),
        ("1,500 m", "m", "ambiguous: write 1500 or 1.500"),
        ("3 kW", "m", "not a unit of length"),
        ("1.2.3 m", "m", "not a number"),
        ("1e999 m", "m", "not a number"),
        ("1e308 km", "m", "too large"),
        ("deep", "m", "not a number with a unit"),
        ("2 m 3 m", "m", "not a unit of length"),
        ("5 mW", "kW", "not a unit of power"),
        ("500 ml/d", "l/s", "not a unit of flow"),
    ],
)
def test_a_mistaken_quantity_says_what_is_wrong(text, unit, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, unit)


@given(st.floats(-1e9, 1e9), st.sampled_from([("ft", "m"), ("gpm", "m3/h"), ("°F", "K"), ("psi", "kPa"), ("hp", "W")]))
def test_converting_there_and_back_changes_nothing(value, units):
    assert convert(convert(value, *units), *reversed(units)) == pytest.approx(value, rel=1e-12, abs=1e-9)


@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", " .", "'."]))
def test_a_number_reads_back_with_any_marks(number, marks):
    assert parse_number(f"{number:,}".translate(str.maketrans(",.", marks))) == float(number)


@given(st.text("0123456789.,' -+eEmft/\n²٣", max_size=12) | st.text())
def test_any_text_gives_a_finite_quantity_or_a_message(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_quantity(text, "m"))
