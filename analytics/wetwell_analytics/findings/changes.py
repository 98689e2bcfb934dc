"""When a station's hydraulics changed, suddenly or day by day, and by how much. What it means is diagnosis's job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from wetwell_analytics.findings.rows import Rows, median, spread
from wetwell_analytics.findings.series import Series, Shift, Step
from wetwell_analytics.findings.window import Window
from wetwell_core.clock import DAY_US, HOUR_US
from wetwell_core.readings import Mask, Times, Values

Quantity = Literal["flow", "drawdown", "power", "pressure", "standing"]
STATION = ""  # in place of a pump's id
NO_DELIVERY_SHARE = 0.2  # of the usual flow; a run with less moved no water to speak of

# The smallest step worth a look in each: relative, but the standing pressure's is in bar.
_LEAST: dict[Quantity, float] = {"flow": 0.03, "drawdown": 0.03, "power": 0.02, "pressure": 0.02, "standing": 0.01}
_CLEAR_SIGMAS = 3.5
_MOST_INFLOW = 0.8  # of the flow; beyond it a drawdown is mostly a guess at the inflow
_SHALLOWEST_M = 0.15  # a shallower cycle is lost in the level sensor's noise
_NOISIEST_POWER = 0.04  # more, and it comes from the ticks of a coarse energy counter
_JUMP_US = 3 * HOUR_US
_SAME_CHANGE_US = 2 * HOUR_US
_SLIDE_DAYS = 3  # a slide is read from the median of this many days, which outlasts a storm
_FEWEST_FOR_SLIDE = 12
_MOVING_LEVEL_M, _MOVING_SPEED_HZ = 0.1, 0.1
_NEVER_US = np.iinfo(np.int64).max

Key = tuple[Quantity, str]


@dataclass(frozen=True)
class Change:
    """A sudden one."""

    time_us: int
    held_us: int  # until the next change, or the end of the figures
    shifts: dict[Key, Shift]
    before: dict[Key, float]  # as measured
    after: dict[Key, float]
    inflow_rise_l_s: float  # over the same hours of the days before
    inflow_jump_l_s: float  # likewise, from the hours just before to those just after
    inflow_l_s: float

    def clear(self, quantity: Quantity, pump: str) -> float:
        """The shift where it stands out of the noise; zero where it does not; NaN where it was not measured."""
        size, error, _ = self.shifts.get((quantity, pump), Shift())
        return 0.0 if abs(size) < max(_CLEAR_SIGMAS * error, _LEAST[quantity] / 2) else size

    def pooled(self, quantity: Quantity, pumps: Sequence[str]) -> Shift:
        """The mean shift of those of the pumps for which it was measured."""
        shifts = [shift for pump in pumps if (shift := self.shifts.get((quantity, pump), Shift())).runs]
        if not shifts:
            return Shift()
        weights = np.array([shift.error**-2 for shift in shifts])
        size = float(np.average([shift.size for shift in shifts], weights=weights))
        return Shift(size, float(weights.sum() ** -0.5), sum(shift.runs for shift in shifts))


class Slide(NamedTuple):
    """How far each figure moved in one day, apart from sudden changes."""

    time_us: int
    moves: dict[Key, float]
    flows_l_s: dict[str, float]
    scatter: dict[Key, float]  # of a day's median about the trend


def hydraulic_series(window: Window) -> dict[Key, Series]:
    series: dict[Key, Series] = {}
    usual_l_s = usual_flows_l_s(window)
    for pump, runs in window.runs_of.items():
        series |= _pump_series(window, pump, runs.where(~(runs["flow_l_s"] < NO_DELIVERY_SHARE * usual_l_s[pump])))
    standing_bar = window.runs["standing_pressure_bar"]
    series["standing", STATION] = Series.of(window.runs.times_us, standing_bar, standing_bar)
    return {
        key: each
        for key, each in series.items()
        if len(each.values) and not (key[0] == "power" and each.noise > _NOISIEST_POWER)
    }


def usual_flows_l_s(window: Window) -> dict[str, float]:
    """What each pump gives on a good run. One that has had none goes by its data sheet, else by the weakest other."""
    best = {pump: _upper(runs["flow_l_s"]) for pump, runs in window.runs_of.items()}
    strongest = max((flow for flow in best.values() if flow > 0), default=np.nan)
    weakest = min((flow for flow in best.values() if flow > strongest / 10), default=np.nan)
    rated = {pump: median(runs["rated_flow_l_s"]) for pump, runs in window.runs_of.items()}
    expected = {pump: flow / 2 if flow > 0 else weakest for pump, flow in rated.items()}
    return {pump: float(np.fmax(best[pump], expected[pump])) for pump in best}


def find_changes(window: Window, series: dict[Key, Series], cuts_us: Sequence[int]) -> list[Change]:
    """Oldest first. There is one at each of `cuts_us`, whatever happened there."""
    steps = [step for (quantity, _), each in series.items() for step in each.steps(_LEAST[quantity])]
    times_us = _distinct(steps, cuts_us, window.runs.times_us)
    edges_us = [0, *times_us, _NEVER_US]
    changes = []
    for previous_us, time_us, next_us in zip(edges_us, times_us, edges_us[2:], strict=False):
        sides = {key: each.sides(previous_us, time_us, next_us) for key, each in series.items()}
        changes.append(
            Change(
                time_us,
                min(next_us, window.now_us) - time_us,
                {key: series[key].shift(*both) for key, both in sides.items()},
                {key: median(series[key].plain[before]) for key, (before, _) in sides.items()},
                {key: median(series[key].plain[after]) for key, (_, after) in sides.items()},
                *_inflow_l_s(window.runs, time_us, min(next_us, time_us + 2 * DAY_US)),
            )
        )
    return changes


def find_slides(series: dict[Key, Series], removed: dict[Key, list[tuple[int, float]]], days_us: Times) -> list[Slide]:
    """One at each of `days_us` but the first. `removed` holds the time and size of each step that is accounted for."""
    scatter: dict[Key, float] = {}
    slides = [Slide(int(day_us), {}, {}, scatter) for day_us in days_us]
    for key, each in series.items():
        if key[0] in ("drawdown", "standing"):
            continue
        values = each.values.copy()
        for time_us, size in removed.get(key, []):
            values[each.times_us >= time_us] -= size
        bends = np.diff(replace(each, values=values).daily, 2)
        scatter[key] = float(np.mean(np.abs(bends))) / 2 if len(bends) else 0.0
        ends = np.searchsorted(each.times_us, days_us)
        firsts = np.minimum(np.searchsorted(each.times_us, days_us - _SLIDE_DAYS * DAY_US), ends - _FEWEST_FOR_SLIDE)
        last = np.nan
        for slide, first, end in zip(slides, firsts.tolist(), ends.tolist(), strict=True):
            if first >= 0 and slide.time_us - each.times_us[0] >= (_SLIDE_DAYS - 1) * DAY_US:
                level = median(values[first:end])
                slide.moves[key], last = float(np.nan_to_num(level - last)), level
                if key[0] == "flow":
                    slide.flows_l_s[key[1]] = median(each.plain[first:end])
    return slides[1:]


def _pump_series(window: Window, pump: str, runs: Rows) -> Iterator[tuple[Key, Series]]:
    alone = runs["alone_s"] > runs["duration_s"] / 2
    conditions = []
    if alone.sum() >= len(runs) / 2:
        runs = runs.where(alone)
    else:  # it mostly runs beside others, whose flow adds to its head
        hours = window.hours
        total_l_s = np.interp(
            runs.times_us, hours.times_us, hours["volume_m3"] / np.maximum(hours["volume_s"], 1) * 1e3
        )
        conditions.append(total_l_s - runs["flow_l_s"])
    speed_hz, level_m = runs["speed_hz"], runs["level_m"]
    if spread(np.diff(speed_hz)) > _MOVING_SPEED_HZ or spread(speed_hz) > _MOVING_SPEED_HZ:
        conditions += [speed_hz, (speed_hz - median(speed_hz)) ** 2]
    if spread(level_m[5:] - level_m[:-5]) > _MOVING_LEVEL_M:
        conditions.append(level_m)
    rated_l_s = runs["rated_flow_l_s"] if np.sum(runs["rated_flow_l_s"] > 0) > len(runs) / 2 else np.ones(len(runs))
    drawdown_l_s = runs["drawdown_flow_l_s"]
    doubtful = (runs["level_stuck"] == 1) | (runs["inflow_before_l_s"] > _MOST_INFLOW * drawdown_l_s)
    doubtful |= runs["level_range_m"] < _SHALLOWEST_M
    metered = np.sum(runs["flow_metered"] == 1) > len(runs) / 2
    # A meter and a drawdown differ by a few percent, so a series never mixes them.
    flows: dict[Quantity, Values] = {"drawdown": np.where(doubtful, np.nan, drawdown_l_s)}
    flows["flow"] = np.where(runs["flow_metered"] == 1, runs["flow_l_s"], np.nan) if metered else flows.pop("drawdown")
    for quantity, flow_l_s in flows.items():
        yield (quantity, pump), Series.of(runs.times_us, _log(flow_l_s) - _log(rated_l_s), flow_l_s, conditions)
    yield ("power", pump), Series.of(runs.times_us, _log(runs["power_kw"]), runs["power_kw"], conditions)
    yield ("pressure", pump), Series.of(runs.times_us, _log(runs["pressure_bar"]), runs["pressure_bar"], conditions)


def _distinct(steps: list[Step], cuts_us: Sequence[int], runs_us: Times) -> list[int]:
    """One time for each change, though several figures of several pumps show it a few runs apart."""
    times_us = list(cuts_us)
    for step in sorted(steps, reverse=True):
        runs_apart = np.abs(np.searchsorted(runs_us, times_us) - np.searchsorted(runs_us, step.time_us))
        if not np.any((np.abs(np.array(times_us) - step.time_us) < _SAME_CHANGE_US) | (runs_apart <= 6)):
            times_us.append(min(other.time_us for other in steps if step.after_us < other.time_us <= step.time_us))
    return sorted(set(times_us))


def _inflow_l_s(runs: Rows, since_us: int, until_us: int) -> tuple[float, float, float]:
    """The lasting rise in the rate at which the well fills, its jump, and the usual rate. Low quartiles look past rain."""
    near = runs.between(since_us - 7 * DAY_US, until_us)
    times_us, inflow_l_s, hours = near.times_us, near["inflow_before_l_s"], near.times_us // HOUR_US % 24
    after = times_us >= since_us

    def low_l_s(which: Mask) -> Values:
        return np.array([-_upper(-inflow_l_s[which & (hours == hour)]) for hour in range(24)])

    usual_l_s, new_l_s = low_l_s(~after), low_l_s(after)
    excess_l_s, close = inflow_l_s - usual_l_s[hours], np.abs(times_us - since_us) < _JUMP_US
    jump_l_s = median(excess_l_s[close & after]) - median(excess_l_s[close & ~after])
    if jump_l_s < 0:  # what has ended may have begun within the week
        usual_l_s = low_l_s(~after & (times_us > since_us - 2 * DAY_US))
    return median(new_l_s - usual_l_s), jump_l_s, median(usual_l_s[np.isfinite(new_l_s)])


def _upper(values: Values) -> float:
    """The upper quartile of the values that are known."""
    return median(values[values >= median(values)])


def _log(values: Values) -> Values:
    return np.asarray(np.log(np.where(values > 0, values, np.nan)))
