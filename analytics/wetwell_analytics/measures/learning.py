"""The learning stage: the actual pump and system curves, fitted to two weeks of operating points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wetwell_analytics.hydraulics.duty import duty_at_flow, flow_alone_l_s, parallel_flows_l_s
from wetwell_analytics.hydraulics.pipes import SystemCurve, discharge_resistance, main_resistance, outlet_head_m
from wetwell_analytics.hydraulics.pumps import PumpCurve
from wetwell_analytics.measures.arrays import first_known, only, ratio
from wetwell_analytics.measures.calendar import LEARNING_US
from wetwell_analytics.measures.curves import Described
from wetwell_analytics.measures.model import PumpModel, StationModel
from wetwell_analytics.measures.points import Points, gauged_head_m
from wetwell_core.clock import DAY_US, SECOND_US
from wetwell_core.fleet.station import Station
from wetwell_core.readings import Values

HALF_LIFE_S = 4 * 86400.0  # recent runs count for more, so that the curves follow wear and repair
SPEED_BIN = 0.02  # runs are averaged in bins of speed, so that a noisy flow does not pass for a flat curve
LEAST_DELIVERY = 0.2  # of a pump's usual flow; a run below it shows a fault, not the curve
# Standard deviations that weigh the fleet file against the measurements.
HEAD_SPREAD = 0.06  # a pump about its data sheet
FRICTION_SPREAD = 0.15  # a main about its description
FIT_SPREAD = 0.002  # the mean measured point about the curves
SHAPE_SPREAD = 4.0  # single points about the mean, in multiples of their flow's error
# With no heights given, any curves that give the measured flows will do; these are usual ones.
NOMINAL_HEAD_M = 12.0
NOMINAL_STATIC_SHARE = 0.6
CURVE_ERROR = 0.02  # of a flow read from calibrated curves, beyond the calibration's own
UNCALIBRATED_ERROR = 0.15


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


@dataclass(frozen=True, slots=True)
class History:
    """What the days of one era teach. Each of the pairs is times in seconds and values."""

    station: Station
    described: Described
    points: Sequence[Points]
    stop_levels_m: tuple[Values, Values]
    start_levels_m: tuple[Values, Values]
    levels_m: tuple[Values, Values]
    standing_heads_m: tuple[Values, Values]  # the height that water stands to in the main


def learn(history: History, day_us: int, since_us: int) -> StationModel:
    """The model for the day that begins at `day_us`, in force from `since_us`."""
    station, well = history.station, history.station.wet_well
    window_s = np.array([day_us + DAY_US - LEARNING_US, day_us + DAY_US]) / SECOND_US
    stop_m = _recent(history.stop_levels_m, window_s, well.stop_level_m)
    start_m = _recent(history.start_levels_m, window_s, well.start_level_m)
    if stop_m is not None and start_m is not None:
        mid_m = (stop_m + start_m) / 2
    else:
        mid_m = _recent(history.levels_m, window_s, history.described.mid_level_m) or 0.0
    model = StationModel(since_us=since_us, stop_level_m=stop_m, start_level_m=start_m, mid_level_m=mid_m)

    seen = [_evidence(station, index, points, window_s, mid_m) for index, points in enumerate(history.points)]
    outlet_m = outlet_head_m(station.force_main)
    outlet_m = _recent(history.standing_heads_m, window_s, None) if outlet_m is None else outlet_m
    if any(seen):
        model = _fitted(history, model, seen, outlet_m)
    elif system := history.described.system:
        pumps = {pump.id: PumpModel() for pump, c in zip(station.pumps, history.described.curves, strict=True) if c}
        model = _with(model, system, pumps, heads_known=True, flow_uncertainty=UNCALIBRATED_ERROR)
    return _with_capacities(station, model)


def _recent(series: tuple[Values, Values], window_s: Values, otherwise: float | None) -> float | None:
    """The median of the window's last fifty."""
    first, end = np.searchsorted(series[0], window_s)
    return float(np.median(series[1][max(first, end - 50) : end])) if end > first else otherwise


def _evidence(station: Station, index: int, points: Points, window_s: Values, mid_m: float) -> Evidence | None:
    rows = np.arange(*np.searchsorted(points.start_s, window_s))
    rows = rows[(points.mean_flow_l_s[rows] > 0) & (points.speed[rows] > 0)]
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


def _fitted(
    history: History, model: StationModel, seen: Sequence[Evidence | None], outlet_m: float | None
) -> StationModel:
    station, sheets = history.station, history.described.curves
    lead, sheet = next((evidence, sheet) for evidence, sheet in zip(seen, sheets, strict=True) if evidence)
    flow_l_s, level_m = lead.mean(lead.station_l_s), lead.mean(lead.level_m)
    resistance = main_resistance(station.force_main, flow_l_s)
    sheet_m = lead.mean(sheet.head_m(lead.flow_l_s, lead.speed)) if sheet else np.nan
    head_m = float(first_known(lead.mean(lead.head_m), only(sheet_m > 0, sheet_m)))
    heads_known = outlet_m is not None and (resistance is not None or np.isfinite(head_m))
    if outlet_m is None:
        outlet_m = level_m + NOMINAL_STATIC_SHARE * float(first_known(head_m, NOMINAL_HEAD_M))
    static_m = max(outlet_m - level_m, 0.1)
    head_m = float(first_known(head_m, static_m / NOMINAL_STATIC_SHARE))
    spread = FRICTION_SPREAD if resistance else 1.0
    system = SystemCurve(outlet_m, resistance or max(head_m - static_m, 0.05 * head_m) / flow_l_s**2)

    duties = [None if sheet else _typical_duty(station, i, seen[i] or lead, system) for i, sheet in enumerate(sheets)]
    pumps = {pump.id: PumpModel(typical_duty=duty) for pump, duty in zip(station.pumps, duties, strict=True)}
    curves = [pumps[pump.id].curve(station, pump) for pump in station.pumps]
    pairs = {
        index: (curve, each) for index, (curve, each) in enumerate(zip(curves, seen, strict=True)) if curve and each
    }
    factors, fitted = _fit(list(pairs.values()), system, spread)

    for (index, (curve, each)), factor in zip(pairs.items(), factors, strict=True):
        efficiency = _efficiency_factor(station, index, curve.scaled(factor), each)
        learned = PumpModel(
            head_factor=factor, efficiency_factor=efficiency, typical_duty=duties[index], calibrated=True
        )
        pumps[station.pumps[index].id] = learned
    error = np.hypot(CURVE_ERROR, first_known(lead.mean(lead.error), CURVE_ERROR))
    return _with(model, fitted, pumps, heads_known=bool(heads_known), flow_uncertainty=float(error))


def _with(model: StationModel, system: SystemCurve, pumps: dict[str, PumpModel], **more: object) -> StationModel:
    fields = {"outlet_elevation_m": system.outlet_elevation_m, "resistance": system.resistance, "pumps": pumps}
    return model.model_copy(update=fields | more)


def _typical_duty(station: Station, index: int, seen: Evidence, system: SystemCurve) -> tuple[float, float]:
    """The measured point, carried to rated speed."""
    own_m = discharge_resistance(station.pumps[index], station.force_main) * seen.flow_l_s**2
    head_m = first_known(seen.head_m, system.head_m(seen.station_l_s, seen.level_m) + own_m)
    return seen.mean(seen.flow_l_s / seen.speed), max(seen.mean(head_m / seen.speed**2), 0.1)


def _fit(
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
                weights = np.sqrt(seen.share) / (SHAPE_SPREAD * first_known(seen.error, CURVE_ERROR) * head_m)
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


def _efficiency_factor(station: Station, index: int, curve: PumpCurve, seen: Evidence) -> float | None:
    pump = station.pumps[index]
    expected_kw = duty_at_flow(pump, curve, seen.flow_l_s, seen.speed, pump.drive and pump.drive.efficiency).power_kw
    both = np.isfinite(expected_kw) & (seen.power_kw > 0)
    return seen.mean(only(both, expected_kw)) / seen.mean(only(both, seen.power_kw)) if both.any() else None


def _with_capacities(station: Station, model: StationModel) -> StationModel:
    curves = {pump.id: curve for pump in station.pumps if (curve := model.curve(station, pump))}
    if not (system := model.system) or not curves:
        return model
    flows = {pump: float(flow_alone_l_s(curve, system, model.mid_level_m)) for pump, curve in curves.items()}
    strongest = [curves[pump] for pump in sorted(flows, key=flows.__getitem__, reverse=True)]
    level_m = model.mid_level_m if model.start_level_m is None else model.start_level_m
    speeds = np.triu(np.ones((len(strongest), len(strongest))))
    capacities = parallel_flows_l_s(strongest, system, level_m, list(speeds)).sum(axis=0)
    pumps = {pump: model.pumps[pump].model_copy(update={"flow_l_s": flow}) for pump, flow in flows.items()}
    return model.model_copy(update={"pumps": pumps, "capacities_l_s": tuple(capacities.tolist())})
