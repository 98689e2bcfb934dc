"""Rain and groundwater in the sewer, and what it costs to pump them. Both are judged on the window as a whole."""

from collections.abc import Iterator

import numpy as np

from wetwell_analytics.findings.finding import Finding, Urgency
from wetwell_analytics.findings.rows import share
from wetwell_analytics.findings.spells import Spell
from wetwell_analytics.findings.window import Kind, Window
from wetwell_analytics.measures.weather import infiltration_l_s, split_inflow

RAIN_INFLOW = Kind(
    "rain_inflow",
    "Rain in the sewer",
    Urgency.LOW,
    ("Roofs or gullies connected to the foul sewer", "Leaking manhole covers", "A combined sewer upstream"),
    "Trace the connections with smoke or dye, beginning where the flow rises soonest after rain.",
    "hours.inflow_m3",
)
INFILTRATION = Kind(
    "infiltration",
    "Infiltration",
    Urgency.LOW,
    ("Groundwater through cracks and joints", "Land drains or a stream connected", "A trade discharge at night"),
    "Lift manholes on a dry night to find where the clear water comes from, then survey those lengths.",
    "hours.inflow_m3",
    ("check_valve_leak",),
)
KINDS = (RAIN_INFLOW, INFILTRATION)
_TELLING_RAIN_MM = 8.0  # less says nothing either way
_FEWEST_HOURS = 3 * 24


def detect(window: Window) -> Iterator[Finding]:
    hours = window.hours
    if np.isfinite(hours["inflow_m3"]).sum() + np.isfinite(hours["volume_m3"]).sum() < _FEWEST_HOURS:
        return
    split = split_inflow(window.tables.hours, window.fleet.zone)
    rain_m3, dry_m3 = split["rain_inflow_m3"].to_numpy(), split["dry_m3"].to_numpy()
    total_m3 = float(np.nansum(rain_m3) + np.nansum(dry_m3))
    if hours.total("rain_mm") < _TELLING_RAIN_MM:
        yield from (finding for finding in window.standing if finding.code == RAIN_INFLOW.code)
    elif (rain_share := share(float(np.nansum(rain_m3)), total_m3)) > window.limits.max_rain_share:
        message = (
            f"{window.text(hours.total('rain_mm'), 'small_length')} of rain in {len(hours) / 24:.0f} days brought "
            f"{window.text(rain_share * total_m3, 'volume')} into the sewer, {window.text(rain_share, 'share', 2)} of "
            "the inflow."
        )
        evidence = {"rain_mm": hours.total("rain_mm"), "rain_inflow_m3": rain_share * total_m3, "share": rain_share}
        spell = Spell(int(hours.times_us[np.argmax(rain_m3 > 0)]), None)
        yield window.finding(RAIN_INFLOW, spell, message, evidence, yearly_kwh=rain_share * window.yearly_kwh(None))
    base_l_s = infiltration_l_s(window.tables.hours, window.fleet.zone) or 0.0
    covered_s = float(hours["covered_s"][np.isfinite(dry_m3)].sum())
    dry_l_s = 1000 * share(float(np.nansum(dry_m3)), covered_s)
    if (base_share := share(base_l_s, dry_l_s)) > window.limits.max_infiltration_share:
        message = (
            f"The inflow stays high through dry nights: about {window.text(base_l_s, 'flow', 2)}, or "
            f"{window.text(base_share, 'share', 2)} of the dry-weather inflow, is not household sewage."
        )
        evidence = {"infiltration_l_s": base_l_s, "dry_inflow_l_s": dry_l_s, "share": base_share}
        yearly_kwh = share(base_l_s * covered_s / 1000, total_m3) * window.yearly_kwh(None)
        yield window.finding(
            INFILTRATION, Spell(int(hours.times_us[0]), None), message, evidence, yearly_kwh=yearly_kwh
        )
