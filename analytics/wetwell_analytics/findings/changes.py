"""When a station's hydraulics changed suddenly, and by how much. What that means is for the diagnosis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wetwell_analytics.findings.rows import Rows, median, upper_quartile
from wetwell_analytics.findings.run_series import STATION, Key, Quantity
from wetwell_analytics.findings.series import Series, Shift, Step
from wetwell_analytics.findings.window import Window
from wetwell_core.clock import DAY_US, HOUR_US
from wetwell_core.readings import Mask, Values

# The smallest step worth a look in each: relative, but the standing pressure's is in bar.
_LEAST: dict[Quantity, float] = {"flow": 0.03, "drawdown": 0.03, "power": 0.02, "pressure": 0.02, "standing": 0.01}
_CLEAR_SIGMAS = 3.5
# Steps this close are one change: a clog builds in stages, and a storm's or a night's bias comes and goes.
_ONE_CHANGE_US = 9 * HOUR_US
_DRAINED_BAR = 0.05  # a main that drains and fills again has had two changes, however close
_FEW = 10  # runs
_JUMP_US = 3 * HOUR_US
_NEVER_US = np.iinfo(np.int64).max


class _Span(NamedTuple):
    first_us: int
    time_us: int  # of its strongest step
    last_us: int


class Inflow(NamedTuple):
    """How the well's filling changed, against the same hours of the days before."""

    usual_l_s: float
    rise_l_s: float  # that lasts
    jump_l_s: float  # from the hours just before to those just after
    rest_ratio: float  # of the time between runs


@dataclass(frozen=True)
class Change:
    time_us: int
    held_us: int  # until the next change, or the end of the figures
    shifts: dict[Key, Shift]
    before: dict[Key, float]  # as measured
    after: dict[Key, float]
    runs: Rows  # of the whole window

    @property
    def pumps(self) -> list[str]:
        """Those whose flow was measured on both sides of it."""
        return [pump for (quantity, pump), shift in self.shifts.items() if quantity == "flow" and shift.runs]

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

    @cached_property
    def inflow(self) -> Inflow:
        """Low quartiles look past rain."""
        near = self.runs.between(self.time_us - 7 * DAY_US, self.time_us + min(self.held_us, 2 * DAY_US) + 1)
        times_us, inflow_l_s, hours = near.times_us, near["inflow_before_l_s"], near.times_us // HOUR_US % 24
        after, lately = times_us >= self.time_us, times_us > self.time_us - 2 * DAY_US

        def low(values: Values, which: Mask) -> Values:
            return np.array([-upper_quartile(-values[which & (hours == hour)]) for hour in range(24)])

        usual_l_s, new_l_s = low(inflow_l_s, ~after), low(inflow_l_s, after)
        excess_l_s, close = inflow_l_s - usual_l_s[hours], np.abs(times_us - self.time_us) < _JUMP_US
        jump_l_s = median(excess_l_s[close & after]) - median(excess_l_s[close & ~after])
        if jump_l_s < 0:  # what has ended may have begun within the week
            usual_l_s = low(inflow_l_s, ~after & lately)
        rest_ratio = median(low(near["fill_s"], after) / np.maximum(low(near["fill_s"], ~after & lately), 1))
        return Inflow(median(usual_l_s[np.isfinite(new_l_s)]), median(new_l_s - usual_l_s), jump_l_s, rest_ratio)


def find_changes(window: Window, series: dict[Key, Series], cuts_us: Sequence[int]) -> list[Change]:
    """Oldest first. There is one at each of `cuts_us`, whatever happened there."""
    steps = [(step, key) for key, each in series.items() for step in each.steps(_LEAST[key[0]])]
    steps += [(Step(np.inf, 0.0, cut_us - 1, cut_us), ("flow", STATION)) for cut_us in cuts_us]
    spans = _spans(sorted(steps, key=lambda found: found[0].time_us))
    # What came and went is dropped, and the changes on either side of it are measured again.
    kept = [
        span
        for span, change in zip(spans, _measured(window, series, spans), strict=True)
        if span.time_us in cuts_us or any(abs(change.clear(*key)) >= _LEAST[key[0]] for key in series)
    ]
    return _measured(window, series, kept)


def _spans(steps: list[tuple[Step, Key]]) -> list[_Span]:
    groups: list[list[tuple[Step, Key]]] = []
    drained = False
    for step, key in steps:
        drains = key[0] == "standing" and abs(step.size) > _DRAINED_BAR
        gap_us = step.after_us - groups[-1][-1][0].time_us if groups else _NEVER_US
        if gap_us > _ONE_CHANGE_US or (drained and gap_us > HOUR_US):
            groups.append([])
            drained = False
        groups[-1].append((step, key))
        drained |= drains
    return [_span(group) for group in groups]


def _span(group: list[tuple[Step, Key]]) -> _Span:
    """It is dated by the strongest step that was not taken back."""
    steps = [step for step, _ in group]
    nets = {key: sum(step.size for step, other in group if other == key) for _, key in group}
    strongest = max([step for step, key in group if nets[key] * step.size >= step.size**2 / 2] or steps)
    # Another pump may have shown it a run sooner.
    time_us = min(step.time_us for step in steps if step.time_us > strongest.after_us)
    return _Span(steps[0].time_us, time_us, steps[-1].time_us)


def _measured(window: Window, series: dict[Key, Series], spans: list[_Span]) -> list[Change]:
    changes = []
    for index, span in enumerate(spans):
        previous_us = spans[index - 1].last_us if index else 0
        next_us = spans[index + 1].first_us if index + 1 < len(spans) else _NEVER_US
        # While a change is new, or its last step is, every run since it counts.
        settled = window.now_us - span.time_us > _ONE_CHANGE_US and len(window.runs.between(span.last_us, None)) > _FEW
        settled_us = span.last_us if settled else span.time_us
        sides = {
            key: (each.before(span.first_us, previous_us), each.after(settled_us, next_us))
            for key, each in series.items()
        }
        changes.append(
            Change(
                span.time_us,
                min(next_us, window.now_us) - span.time_us,
                {key: series[key].shift(*both) for key, both in sides.items()},
                {key: median(series[key].plain[before]) for key, (before, _) in sides.items()},
                {key: median(series[key].plain[after]) for key, (_, after) in sides.items()},
                window.runs,
            )
        )
    return changes
