"""What the flow meters measured, less the times when they cannot have been right."""

from dataclasses import dataclass

import numpy as np

from wetwell_analytics.measures.arrays import (
    Groups,
    first_known,
    last_known_index,
    only,
    picked,
    ratio,
    window_extremes,
)
from wetwell_analytics.measures.balance import Balance
from wetwell_analytics.measures.slices import Slices
from wetwell_core.readings import Mask, Values

RESTING_SHARE = 0.15  # of the day's highest flow; less than this with the pumps at rest is the meter's offset
FROZEN_S = 1800.0
FROZEN_SPEED_CHANGE = 0.05  # of rated speed, which no real flow sits through unchanged
DEAD_SHARE = 0.2  # of the drawdown's volume
DEAD_FALL_M = 0.1  # a level that falls by this was pumped down


@dataclass(frozen=True, slots=True)
class Metered:
    """For each slice."""

    station_m3: Values
    pumps_m3: Values  # by their own meters
    failed: Mask


def metered(slices: Slices, balanced: Balance) -> Metered:
    speeds = slices.speeds
    station_m3, failed = _volume_m3(slices, "flow", slices.resting, speeds.sum(axis=0))
    pumps_m3 = np.empty(slices.on.shape)
    for index, pump in enumerate(slices.pumps):
        pumps_m3[index], frozen = _volume_m3(slices, f"{pump.id}.flow", slices.states[index] == 0, speeds[index])
        failed |= frozen
    of_pumps = np.where(np.isnan(pumps_m3) & (slices.states == 0), 0.0, pumps_m3).sum(axis=0)
    station_m3 = first_known(slices["volume"], station_m3, only(np.isfinite(pumps_m3).any(axis=0), of_pumps))
    dead = _dead(slices, balanced, station_m3)
    return Metered(only(~dead, station_m3), only(~(dead & (pumps_m3 == 0)), pumps_m3), failed | dead)


def _volume_m3(slices: Slices, name: str, resting: Mask, speed: Values) -> tuple[Values, Mask]:
    """With whether the meter was frozen: it repeated one value while its pumps changed speed, or stopped."""
    flow_l_s = slices[name]
    if name not in slices.columns:
        return flow_l_s, np.zeros(len(slices), bool)
    if len(doubted := np.flatnonzero(resting & (flow_l_s > 0))):
        day_before = np.searchsorted(slices.start_s, slices.start_s[doubted] - 24 * 3600)
        hour_after = np.searchsorted(slices.start_s, slices.start_s[doubted] + 3600)
        offset = flow_l_s[doubted] < RESTING_SHARE * window_extremes(flow_l_s, day_before, hour_after)[1]
        flow_l_s = flow_l_s.copy()
        flow_l_s[doubted[offset]] = 0
    flat = (picked(slices[f"{name}.flat"], last_known_index(slices[f"{name}.flat"])) == 1) & (flow_l_s > 0)
    stretches = Groups.by(flat)
    changed = stretches.max(speed) - stretches.min(speed) > FROZEN_SPEED_CHANGE
    frozen = flat & (changed & (stretches.sum(slices.duration_s) >= FROZEN_S))[stretches.of_row]
    return only(~frozen, flow_l_s * slices.duration_s / 1000), frozen


def _dead(slices: Slices, balanced: Balance, station_m3: Values) -> Mask:
    """The meter showed next to nothing while the pumps brought the level down, or cycled as if they did."""
    phases, well = slices.phases, balanced.well
    if np.isnan(station_m3).all():
        return np.zeros(len(slices), bool)
    counted = np.isfinite(slices["volume"])  # a counter may tick less often than the pumps run
    area_m2 = float(well.surface_m2(well.start_level_m or 0.0))
    moved = only(balanced.volume_m3 > DEAD_FALL_M * area_m2, balanced.volume_m3)
    share = only(phases.all(np.isfinite(station_m3) & ~counted), ratio(phases.sum(station_m3), moved))
    stretches = Groups.by(station_m3 == 0)
    fell = stretches.max(slices["level.max"]) - stretches.last_known(slices["level.last"]) > DEAD_FALL_M
    fell |= stretches.first_known(slices["level.first"]) - stretches.min(slices["level.min"]) > DEAD_FALL_M
    long = stretches.sum(slices.duration_s * slices.busy) >= FROZEN_S
    silent = (station_m3 == 0) & (fell & long)[stretches.of_row] & ~counted
    return np.asarray(slices.busy & ((share < DEAD_SHARE)[phases.of_row] | silent))
