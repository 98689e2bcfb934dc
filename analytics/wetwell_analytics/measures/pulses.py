"""Inflow that comes in pulses, from a station upstream.

A pulse is what lifts the level to the start, so the inflow during a run is far above that of the fills around it.
A pump mostly stops between pulses, though. There the level's slope changes by the pump's flow and nothing else.
"""

import numpy as np

from wetwell_analytics.measures.arrays import (
    first_known,
    neighbours,
    only,
    ratio,
    row_medians,
    row_modes,
    shifted,
    window_sums,
)
from wetwell_analytics.measures.fills import Fills
from wetwell_analytics.measures.levels import EDGE_US
from wetwell_analytics.measures.slices import Slices
from wetwell_core.clock import SECOND_US
from wetwell_core.fleet.well import WetWell
from wetwell_core.readings import Mask, Values

PULSE_M = 0.07  # by which a fill's last readings must outrun its first: well above a sensor's noise
PULSED_SHARE = 0.15  # of the fills
BEFORE_S, AFTER_S = 24 * 3600.0, 4 * 3600.0  # the fills that are asked
LEAST_EXCESS = 0.02  # below it, the balance is the more exact of the two
CHANCE_EXCESS = 0.2  # what noise may give on one run
ALIKE = 0.08  # of a pump's flow: estimates this close differ by noise alone
LEVEL_ALIKE_M = 0.025
SHORTEST_FALL_S = 30.0


def pulsed(slices: Slices, filled: Fills, excess: Values) -> Mask:
    """For each phase, whether the inflow around it comes in pulses.

    Either fills end much faster than they begin, which noise does as often as not; or the pulses fall within the
    runs, so that the flow at the stops is lastingly above the balance's. `excess` is by what share it is.
    """
    phases, seen = slices.phases, slices.samples(slices.phases)
    early, late = phases.first_known(slices["level.first_rise"]), phases.last_known(slices["level.last_rise"])
    step_s = np.maximum(ratio(seen.last_s - seen.first_s, seen.readings - 1), EDGE_US / SECOND_US)
    asked = slices.resting[phases.first] & (seen.readings > 2) & np.isfinite(late - early) & ~filled.stuck
    clear = abs(late - early) > np.maximum(PULSE_M / step_s, np.minimum(early, late))
    first, end = np.searchsorted(filled.start_s, [filled.start_s - BEFORE_S, filled.start_s + AFTER_S])

    def mean(values: Values) -> Values:
        return ratio(window_sums(values, first, end), window_sums(np.isfinite(values), first, end))

    votes = window_sums(only(asked & clear, np.sign(late - early)), first, end)
    # Benching that the fleet file leaves out also speeds the level near the stop, but in the fills too.
    narrowing = first_known(ratio(mean(only(asked & ~clear, early)), mean(only(asked & ~clear, late))), 1.0) - 1
    chance = ratio(CHANCE_EXCESS, np.sqrt(window_sums(np.isfinite(excess), first, end)))
    in_runs = mean(excess) > LEAST_EXCESS + chance + np.maximum(narrowing, 0)
    return np.asarray(in_runs | (votes > np.maximum(PULSED_SHARE * window_sums(asked, first, end), 2)))


def flows_at_stops(slices: Slices, well: WetWell, filled: Fills, asked: Mask) -> tuple[Values, Values]:
    """For each phase `asked`, the flow in m³/s with which it and that pump's runs around it ended, and the level."""
    phases, seen = slices.phases, slices.samples(slices.phases)
    rows = np.flatnonzero(asked & ~filled.stuck)
    after_m, after_s = shifted(seen.first_m, -1)[rows], shifted(seen.first_s, -1)[rows]
    fall = -phases.last_known(slices["level.last_rise"])[rows]
    typical_fall = row_medians(neighbours(first_known(fall, _mean_fall(well, filled)[rows]), 10, 4))
    rise = shifted(phases.first_known(slices["level.first_rise"]), -1)[rows]
    rise = row_modes(neighbours(rise, 4, 4), ALIKE * typical_fall)
    # A run with one reading falls from there to the stop level.
    stop_m = row_modes(neighbours(after_m - rise * (after_s - filled.end_s[rows]), 20, 4), LEVEL_ALIKE_M)
    left_s = (filled.end_s - seen.last_s)[rows]
    timed = (left_s >= SHORTEST_FALL_S) & (slices.timing_s[phases.first][rows] == 0)
    fall = first_known(fall, only(timed, ratio(seen.last_m[rows] - stop_m, left_s)))
    level_m = seen.last_m[rows]
    each = (fall * well.surface_m2(level_m)) + rise * well.surface_m2(after_m)

    flows, levels = np.full((2, len(phases)), np.nan)
    for on in slices.on[:, phases.first[rows]]:
        own = on & np.isfinite(each)
        around = neighbours(each[own], 12, 3)
        flows[rows[own]] = row_modes(around, ALIKE * abs(row_medians(around)))
        levels[rows[own]] = level_m[own]
    return flows, levels


def _mean_fall(well: WetWell, filled: Fills) -> Values:
    drop_m = well.level_m(shifted(filled.top_m3, 1)) - well.level_m(shifted(filled.bottom_m3, -1))
    return drop_m / (filled.end_s - filled.start_s)
