"""Fitting pump and system curves to measured operating points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wetwell_analytics.hydraulics.duty import flow_alone_l_s
from wetwell_analytics.hydraulics.pipes import SystemCurve, outlet_head_m
from wetwell_analytics.hydraulics.pumps import PumpCurve
from wetwell_analytics.measures.arrays import first_known, ratio
from wetwell_analytics.measures.points import METER_ERROR, Points, gauged_head_m
from wetwell_core.fleet.station import Station
from wetwell_core.readings import Values

HALF_LIFE_S = 4 * 86400.0  # recent runs count for more, so that the curves follow wear and repair
SPEED_BIN = 0.02  # runs are averaged in bins of speed, so that a noisy flow does not pass for a flat curve
LEAST_DELIVERY = 0.2  # of a pump's usual flow; a run below it shows a fault, not the curve
# A logger that averages shows part of an interval at full speed as all of it at a low one. Such runs, whose speed
# varies by more than this or could not lift the water at all, are left out.
WIDEST_SPREAD = 0.12
# Standard deviations that weigh the fleet file against the measurements.
HEAD_SPREAD = 0.06  # a pump about its data sheet
FRICTION_SPREAD = 0.15  # a main about its description
FIT_SPREAD = 0.002  # the mean measured point about the curves
SHAPE_SPREAD = 4.0  # single points about the mean, in multiples of their flow's error


class Evidence(NamedTuple):
    """One pump's runs, averaged by speed and by how much other pumps added. `share` adds up to 1."""

    share: Values
    flow_l_s: Values
    station_l_s: Values
    level_m: Values
    speed: Values
    speed_spread: Values
    head_m: Values
    power_kw: Values
    error: Values

    def mean(self, values: Values) -> float:
        known = np.isfinite(values)
        return float(values[known] @ self.share[known] / self.share[known].sum()) if known.any() else np.nan


def evidence(
    station: Station, index: int, sheet: PumpCurve | None, points: Points, window_s: Values, mid_m: float
) -> Evidence | None:
    rows = np.arange(*np.searchsorted(points.start_s, window_s))
    rows = rows[(points.mean_flow_l_s[rows] > 0) & (points.speed[rows] > 0)]
    rows = rows[points.speed_spread[rows] < WIDEST_SPREAD]
    if sheet and (outlet_m := outlet_head_m(station.force_main)) is not None:
        lift_m = outlet_m - first_known(points.level_m[rows], mid_m)
        rows = rows[sheet.heads_m.max() * points.speed[rows] ** 2 > lift_m]
    if not len(rows):
        return None
    rows = rows[points.mean_flow_l_s[rows] >= LEAST_DELIVERY * np.median(points.mean_flow_l_s[rows])]
    flow, others, level = points.mean_flow_l_s[rows], points.others_l_s[rows], first_known(points.level_m[rows], mid_m)
    weights = points.duration_s[rows] * 0.5 ** ((window_s[1] - points.start_s[rows]) / HALF_LIFE_S)
    keys = np.round(points.speed[rows] / SPEED_BIN) * 100 + np.round(others / flow.mean())
    bins = np.unique(keys, return_inverse=True)[1]
    head = gauged_head_m(station.pumps[index], station.force_main, points.pressure_bar[rows], level, flow)
    columns = (flow, flow + others, level, points.speed[rows], points.speed_spread[rows], head, points.power_kw[rows])
    means = [
        ratio(np.bincount(bins, first_known(column, 0.0) * weights), np.bincount(bins, np.isfinite(column) * weights))
        for column in (*columns, points.error[rows])
    ]
    return Evidence(np.bincount(bins, weights) / weights.sum(), *means)


def fit(
    pumps: Sequence[tuple[PumpCurve, Evidence]], system: SystemCurve, friction_spread: float
) -> tuple[list[float], SystemCurve]:
    """A first fit shows how speed variation bears on the points, and which pumps lag behind the best.

    Pumps wear and clog but never improve, so the second holds a laggard less closely to its data sheet.
    """
    factors, fitted = _least_squares(pumps, system, friction_spread, np.full(len(pumps), HEAD_SPREAD))
    steadied = [
        (curve, _at_steady_speed(curve.scaled(factor), fitted, seen) if seen.speed_spread.any() else seen)
        for (curve, seen), factor in zip(pumps, factors, strict=True)
    ]
    factors, fitted = _least_squares(steadied, system, friction_spread, HEAD_SPREAD + 2 * (factors.max() - factors))
    return factors.tolist(), fitted


def _least_squares(
    pumps: Sequence[tuple[PumpCurve, Evidence]], system: SystemCurve, friction_spread: float, head_spreads: Values
) -> tuple[Values, SystemCurve]:
    """In terms of head the problem is linear: each pump's head factor, and the main's friction over the described.

    The curves must meet each pump's mean point. How the points vary about it is a far weaker hint of their shape.
    """
    spreads = np.append(head_spreads, friction_spread)
    equations = [np.column_stack([np.diag(1 / spreads), 1 / spreads])]  # the last column is the right-hand side
    for index, (curve, seen) in enumerate(pumps):
        given_m = system.static_head_m(seen.level_m) + curve.resistance * seen.flow_l_s**2
        friction_m = system.resistance * seen.station_l_s**2
        crossing, gauged = np.zeros((2, len(given_m), len(spreads) + 1))
        crossing[:, index], crossing[:, -2], crossing[:, -1] = (
            curve.head_m(seen.flow_l_s, seen.speed),
            -friction_m,
            given_m,
        )
        gauged[:, -2], gauged[:, -1] = friction_m, seen.head_m - given_m
        head_m = max(seen.mean(given_m + friction_m), 0.1)
        for rows in (crossing, gauged):
            if (known := np.isfinite(rows[:, -1])).any():
                mean = seen.share[known] @ rows[known] / seen.share[known].sum()
                weights = np.sqrt(seen.share) / (SHAPE_SPREAD * first_known(seen.error, METER_ERROR) * head_m)
                equations += [mean[None] / (FIT_SPREAD * head_m), ((rows - mean) * weights[:, None])[known]]
    matrix = np.concatenate(equations)
    solution = np.linalg.lstsq(matrix[:, :-1], matrix[:, -1])[0]
    if solution[-1] < 0:  # friction cannot be negative
        solution = np.append(np.linalg.lstsq(matrix[:, :-2], matrix[:, -1])[0], 0.0)
    fitted = SystemCurve(system.outlet_elevation_m, system.resistance * float(solution[-1]))
    return np.maximum(solution[:-1], 0.05), fitted


def _at_steady_speed(curve: PumpCurve, system: SystemCurve, seen: Evidence) -> Evidence:
    """A pump whose speed varies delivers a little less than one held at the mean, and meets more friction."""
    speeds = [np.maximum(seen.speed + side * seen.speed_spread, 1e-3) for side in (-1, 0, 1)]
    slow, steady, fast = (flow_alone_l_s(curve, system, seen.level_m, speed) for speed in speeds)
    gain = np.clip(first_known(ratio(2 * steady, slow + fast), 1.0), 1, 1.1)
    extra_m = (system.resistance + curve.resistance) * ((slow**2 + fast**2) / 2 - steady**2)
    return seen._replace(
        flow_l_s=seen.flow_l_s * gain, station_l_s=seen.station_l_s * gain, head_m=seen.head_m - extra_m
    )
