"""Reading a fleet file as editors save it, and naming the line of each mistake."""

import contextlib
import unicodedata
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wetwell_core.errors import InputError
from wetwell_core.fleet.document import read_yaml, write_yaml
from wetwell_core.fleet.file import load_fleet, parse_fleet_file

FLEET = """\
utility: {name: Wasser Süd, timezone: Europe/Berlin}
stations:
  - id: 010
    name: no
    wet_well:
      diameter: 2,4 m
    pumps:
      - &first {id: p1, rated_power: 7.5 kW}
      - {<<: *first, id: p2}
    tags:
      1.10: "level [cm]"
"""


def test_what_yaml_would_turn_into_numbers_and_booleans_stays_as_typed():
    (station,) = parse_fleet_file(FLEET).fleet.stations
    assert (station.id, station.name, list(station.tags)) == ("010", "no", ["1.10"])
    assert (station.wet_well.diameter_m, station.pumps[1].rated_power_kw) == (2.4, 7.5)


@pytest.mark.parametrize(
    "content",
    [
        *(FLEET.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(FLEET.replace("\n", end) for end in ("\r\n", "\r", "  \n")),
        "\ufeff" + FLEET,
        f"---\n{FLEET}...\n",
        f"```yaml\n{FLEET}```\n",
        FLEET.replace("ü", "u\u0308"),
        FLEET.replace("  ", "\u00a0\u00a0"),
    ],
    ids=range(14),
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    assert parse_fleet_file(content).fleet == parse_fleet_file(FLEET).fleet


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diameter", "diamter", "line 6: .*unknown key 'diamter'; did you mean 'diameter'"),
        ("2,4 m", "2.4", "line 6: .*needs a unit"),
        ("7.5 kW", "7,5 kW", "line 8: inside braces, put a number with a comma in quotes"),
        ("    name", "\tname", "line 4: indent with spaces"),
        ("name: no", "id: again", "line 4: the key 'id' is given twice"),
        ("id: p2", "id: P1", "line 9: .*two pumps"),
        ("*first", "*frist", "line 9: not valid YAML"),
        ("Berlin", "Berln", "line 1: .*did you mean 'Europe/Berlin'"),
        ('"level [cm]"', "levle", "line 11: .*did you mean 'level'"),
        ('"level [cm]"', "“level [cm]”", "line 11: .*straight quotes"),
        ("name: no", "name: n\x07", "line 4: a control character"),
        ("stations:", "---\nstations:", "line 2: .*single document"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_fleet_file(FLEET.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)),
        "[" * 100_000,
        "a: &a [*a]",
    ],
    ids=["aliases", "nesting", "a circle"],
)
def test_a_small_file_that_would_expand_without_bound_is_refused(text):
    with pytest.raises(InputError, match="nesting"):
        parse_fleet_file(text)


@pytest.mark.parametrize("comment", ["# Насосная".encode("cp1251"), "# Mühle ".encode() + b"\xe9"])
def test_bytes_that_would_be_misread_are_refused(comment):
    with pytest.raises(InputError, match=r"line 12: .*save it as UTF-8"):
        parse_fleet_file(FLEET.replace("ü", "ue").encode() + comment + b"\n")


def test_a_file_that_is_missing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*none\.yaml"):
        load_fleet(tmp_path / "none.yaml")


_TEXTS = st.text(max_size=8).map(partial(unicodedata.normalize, "NFC")) | st.sampled_from(
    ["010", "1.10", "null", "no", "1e3", "<<", "~", "-0.0", "2026-06-01", "True", "“a”"]
)


@given(
    st.dictionaries(
        _TEXTS, st.recursive(_TEXTS | st.integers(-99, 99) | st.booleans(), st.lists, max_leaves=4), max_size=4
    )
)
def test_an_exported_document_reads_back_unchanged(document):
    assert read_yaml(write_yaml(document)).data == document


@given(st.integers(0, len(FLEET)), st.integers(0, 9), st.text("{}[]:,-&*!|>?#'\" \n<a1", max_size=4))
def test_a_damaged_file_gives_a_fleet_or_a_message(at, length, splinter):
    with contextlib.suppress(InputError):
        assert parse_fleet_file(FLEET[:at] + splinter + FLEET[at + length :]).fleet.zone
