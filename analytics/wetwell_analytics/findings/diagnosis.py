"""What one sudden change means: whether it lies in a pump, in the main, in a valve or only in an instrument."""

import math
from dataclasses import dataclass, field

from wetwell_analytics.findings.changes import Change
from wetwell_analytics.findings.run_series import STATION, Quantity
from wetwell_analytics.findings.series import Shift
from wetwell_core.clock import HOUR_US

_SURE_SIGMAS = 4.0
_FEWEST_RUNS = 3
_TOGETHER = 0.4  # pumps moved together if the least moved this share of the most, or each moved clearly
_LEAST_ECHO = 0.1  # of a change in flow shows in the pressure, unless the main has next to no friction
_WAIT_FOR_OTHERS_US = 8 * HOUR_US  # a quiet night's longest wait for the other pump's turn
_STEADY = 0.015  # power or pressure that moved less than this did not move
WITNESSES: tuple[Quantity, ...] = ("pressure", "power")
_SMALL_GAIN = 0.12  # too little for a burst that nothing else confirms
_LEAK_HELD_US = 18 * HOUR_US  # longer than a storm's bias on the drawdown lasts
_SHAKY_HELD_US = 60 * HOUR_US  # longer than pulses bias it
_OTHER_CYCLES = 2.0  # rests this much shorter or longer mean new set points or a storm, which both bias a drawdown
_BURST_PRESSURE = 0.1  # a fall in running pressure that, with a drained main, needs no flow to confirm it
_LEAST_LEAK, _MOST_LEAK = 0.03, 0.4  # of a pump's flow


@dataclass(frozen=True)
class Diagnosis:
    """Shifts are logarithms of flow."""

    main: float = 0.0
    pumps: dict[str, float] = field(default_factory=dict)
    leak_l_s: float = 0.0  # more water returns after each stop, or less
    apparent: bool = False  # the flows only seem to have changed


def diagnose(change: Change, least: float) -> Diagnosis:
    """`least` is the smallest shift in flow that counts."""
    pumps = change.pumps
    if not pumps:
        return Diagnosis()
    if leak_l_s := _leak_l_s(change, pumps):
        return Diagnosis(leak_l_s=leak_l_s if change.held_us >= _LEAK_HELD_US or leak_l_s < 0 else 0.0, apparent=True)
    if _only_the_meter(change, pumps) or all(_unchanged(change, pump) for pump in pumps):
        return Diagnosis(apparent=True)
    flow, pressure = change.pooled("flow", pumps), change.pooled("pressure", pumps)
    if _drained(change, pumps) and -3 * flow.error < flow.size < least:
        return Diagnosis(main=least)  # the drawdown can lag, as where inflow comes in pulses
    sizes = [change.shifts["flow", pump].size for pump in pumps]
    largest = max(sizes, key=abs) or math.nan
    # A pump that weakens lowers flow and pressure alike. A change in the main moves them apart.
    against = _moved(pressure) and pressure.size * flow.size < 0
    sure = abs(flow.size) > (_SURE_SIGMAS / 2 if against else _SURE_SIGMAS) * flow.error
    clear = [abs(change.clear("flow", pump)) >= least for pump in pumps]
    together = sure and all(
        size / largest >= (0 if each else _TOGETHER) for size, each in zip(sizes, clear, strict=True)
    )
    if not together or (_moved(pressure) and not against):
        return Diagnosis(pumps=_own(change, pumps, 0.0, least))
    if flow.runs < _FEWEST_RUNS - against or abs(flow.size) < least:
        return Diagnosis()
    if len(pumps) == 1 and not against:
        return _of_the_only_pump(change, pumps[0], least)
    if not against and _only_the_well(change, pumps, flow):
        return Diagnosis(apparent=True)
    shared = flow.size if max(sizes) - min(sizes) < max(least, abs(flow.size) / 2) else min(sizes, key=abs)
    return Diagnosis(shared, _own(change, pumps, shared, max(least, abs(shared) / 2)))


def corroborated(change: Change, found: Diagnosis) -> Diagnosis:
    """Where flows are shaky, a loss counts only if power or pressure moved too or, with neither measured, if it lasts.

    A gain is left as it is, since it may be a burst.
    """

    def borne_out(shift: float, pumps: list[str]) -> bool:
        witnesses = [each for quantity in WITNESSES if (each := change.pooled(quantity, pumps)).runs]
        return shift >= 0 or (any(map(_moved, witnesses)) if witnesses else change.held_us >= _SHAKY_HELD_US)

    main = found.main if borne_out(found.main, change.pumps) else 0.0
    pumps = {pump: shift for pump, shift in found.pumps.items() if borne_out(shift, [pump])}
    return Diagnosis(main, pumps, found.leak_l_s, found.apparent or (main, pumps) != (found.main, found.pumps))


def _moved(shift: Shift) -> bool:
    return abs(shift.size) > max(_STEADY, 3 * shift.error)


def _steady(shift: Shift) -> bool:
    """Whether it was measured well enough to have shown a change, and showed none."""
    return abs(shift.size) + 2 * shift.error < _STEADY


def _unchanged(change: Change, pump: str) -> bool:
    """A pump whose pressure and power are as they were moves the same water, whatever the well seems to show."""
    pressure, power = (change.shifts.get((quantity, pump), Shift()) for quantity in WITNESSES)
    expected = abs(change.shifts["flow", pump].size) * _LEAST_ECHO
    return abs(pressure.size) + 2 * pressure.error < max(_STEADY, expected) and not _moved(power)


def _drained(change: Change, pumps: list[str]) -> bool:
    """The power must have moved too, or it is the gauge that has failed."""
    pressure, power = (change.pooled(quantity, pumps) for quantity in WITNESSES)
    sunk = change.clear("standing", STATION) < 0 and _moved(pressure) and pressure.size < -_BURST_PRESSURE
    return sunk and _moved(power) and pressure.runs >= _FEWEST_RUNS - 1


def _own(change: Change, pumps: list[str], shared: float, least: float) -> dict[str, float]:
    shifts = {pump: change.shifts["flow", pump] for pump in pumps}
    return {
        pump: size - shared
        for pump, (size, error, count) in shifts.items()
        if count >= _FEWEST_RUNS
        and abs(size - shared) >= max(least, _SURE_SIGMAS * error)
        and not _unchanged(change, pump)
    }


def _of_the_only_pump(change: Change, pump: str, least: float) -> Diagnosis:
    """With nothing to compare it with, a loss is laid to the pump, and a gain to the main, where it matters more."""
    others = [other for quantity, other in change.shifts if quantity == "flow" and other != pump]
    if others and change.held_us < _WAIT_FOR_OTHERS_US:
        return Diagnosis()
    flow = change.shifts["flow", pump]
    if _only_the_well(change, [pump], flow):
        return Diagnosis(apparent=True)
    return Diagnosis(main=flow.size) if flow.size > 0 else Diagnosis(pumps=_own(change, [pump], 0.0, least))


def _only_the_meter(change: Change, pumps: list[str]) -> bool:
    """The meter moved and the drawdown did not: it was swapped, or has drifted."""
    pump = max(pumps, key=lambda pump: abs(change.shifts["flow", pump].size))
    metered, drawn = change.shifts["flow", pump], change.shifts.get(("drawdown", pump), Shift())
    short = abs(metered.size - drawn.size)
    return (
        short > max(abs(metered.size) * (1 - _TOGETHER), 3 * drawn.error)
        and drawn.size * metered.size < _TOGETHER * metered.size**2
    )


def _only_the_well(change: Change, pumps: list[str], flow: Shift) -> bool:
    """A moved float or a rescaled sensor changes inflow and flow alike, and leaves pressure and power as they were."""
    pressure, power = change.pooled("pressure", pumps), change.pooled("power", pumps)
    if _steady(pressure):
        return True
    usual_l_s, rise_l_s, _, rest_ratio = change.inflow
    if rest_ratio < 1 / _OTHER_CYCLES or rest_ratio > _OTHER_CYCLES:
        return not _moved(power)
    inflow = math.log(max(1 + rise_l_s / usual_l_s, 1e-3)) if usual_l_s > 0 else math.nan
    return not _moved(power) and 0.6 < inflow / flow.size < 1.6


def _leak_l_s(change: Change, pumps: list[str]) -> float:
    """The flow that has begun to return through a valve or, if negative, has ceased to.

    It adds to the inflow. Rain does too, but only a leak shows at the same moment in the pumps: they seem to gain
    some of what returns, and work against less head. A burst does that as well, but adds nothing to the inflow.
    """
    rise_l_s, jump_l_s = change.inflow.rise_l_s, change.inflow.jump_l_s
    flow_l_s = max(change.before["flow", pump] for pump in pumps)
    if not abs(rise_l_s) > _LEAST_LEAK * flow_l_s:
        return 0.0
    sign = math.copysign(1, rise_l_s)
    drawn: Quantity = "drawdown" if change.pooled("drawdown", pumps).runs else "flow"
    flow, pressure, power = (change.pooled(quantity, pumps) for quantity in (drawn, *WITNESSES))
    gains = [sign * gain for pump in pumps if math.isfinite(gain := change.clear(drawn, pump))]
    if (
        min(gains, default=0) < 0
        or sign * flow.size < -3 * flow.error
        or (_moved(pressure) and sign * pressure.size > 0)
    ):
        return 0.0
    gain = max([*gains, sign * flow.size if abs(flow.size) > _SURE_SIGMAS * flow.error else 0.0])
    witnessed = _moved(pressure) or _moved(power) or sign * change.clear("standing", STATION) < 0
    sudden = jump_l_s / rise_l_s > 0.4
    if gain > _MOST_LEAK or gain * flow_l_s > 1.7 * abs(rise_l_s) or not (gain or (witnessed and sudden)):
        return 0.0
    return rise_l_s if sudden or (sign > 0 and gain < _SMALL_GAIN) else 0.0
