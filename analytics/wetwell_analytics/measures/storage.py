"""The level through each slice, from its readings and from the levels at which the pumps switched."""

from dataclasses import dataclass

import numpy as np

from wetwell_analytics.measures.arrays import first_known, only
from wetwell_analytics.measures.balance import Balance
from wetwell_analytics.measures.slices import Slices
from wetwell_core.readings import Mask, Values


@dataclass(frozen=True, slots=True)
class Storage:
    level_m: Values  # the mean
    gain_m3: Values
    stuck: Mask


def storage(slices: Slices, balanced: Balance) -> Storage:
    filled, well = balanced.fills, balanced.well
    stuck = filled.stuck[slices.phases.of_row]
    times_s = [filled.start_s, filled.end_s, *(slices.start_s + slices[f"level.{end}_s"] for end in ("first", "last"))]
    stored = [filled.bottom_m3, filled.top_m3]
    stored += [only(~stuck, well.volume_m3(slices[f"level.{end}"])) for end in ("first", "last")]
    known_s, known_m3 = np.concatenate(times_s), np.concatenate(stored)
    order = np.flatnonzero(np.isfinite(known_m3))
    order = order[np.argsort(known_s[order], kind="stable")]
    if not len(order):
        return Storage(only(~stuck, slices["level"]), slices.unknown, stuck)
    opening, closing = (np.interp(at, known_s[order], known_m3[order]) for at in (slices.start_s, slices.end_s))
    cycling = np.isfinite(filled.bottom_m3) | np.isfinite(filled.top_m3) | np.isfinite(balanced.volume_m3)
    known = slices.covered & (cycling[slices.phases.of_row] | (np.isfinite(slices["level"]) & ~stuck))
    level_m = first_known(only(~stuck, slices["level.mean"]), only(known, well.level_m((opening + closing) / 2)))
    return Storage(level_m, only(known & slices.station.wet_well.has_shape, closing - opening), stuck)
