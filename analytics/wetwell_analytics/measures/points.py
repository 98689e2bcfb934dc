"""The operating point that each run showed, before anything is learned."""

from dataclasses import dataclass

import numpy as np

from wetwell_analytics.hydraulics.pipes import discharge_resistance, fitting_loss_m, velocity_m_s
from wetwell_analytics.hydraulics.water import pressure_head_m
from wetwell_analytics.measures.arrays import first_known, only, ratio
from wetwell_analytics.measures.balance import Balance
from wetwell_analytics.measures.meters import Metered
from wetwell_analytics.measures.slices import Slices
from wetwell_core.fleet.equipment import ForceMain, Pump
from wetwell_core.readings import Values


@dataclass(frozen=True, slots=True)
class Points:
    """One pump's, for each piece of a run: by its own meter, else while it ran alone."""

    start_s: Values
    seen_s: Values  # for each slice, how long it counts toward its piece's point
    duration_s: Values
    flow_l_s: Values
    mean_flow_l_s: Values  # see Balance
    metered_flow_l_s: Values
    drawdown_flow_l_s: Values
    others_l_s: Values  # what the other pumps added
    error: Values
    level_m: Values
    speed: Values
    speed_spread: Values
    pressure_bar: Values
    power_kw: Values


METER_ERROR = 0.01  # what a magnetic meter holds in service


def points(
    slices: Slices, index: int, balanced: Balance, meters: Metered, level_m: Values, steady_kw: Values
) -> Points:
    pieces, own_m3, alone = slices.pieces[index], meters.pumps_m3[index], slices.alone[index]
    seen_s = np.where(np.isfinite(own_m3) | alone, slices.delivering_s[index], 0.0)
    metered_m3 = first_known(own_m3, only(alone, meters.station_m3))
    metered_s = pieces.sum(only(np.isfinite(metered_m3), seen_s))
    metered_l_s = 1000 * ratio(pieces.sum(metered_m3), metered_s)
    others_m3 = np.maximum(only(~alone, meters.station_m3 - own_m3), 0)

    phase = slices.phases.of_row[pieces.first]
    leads = (slices.phases.first[phase] == pieces.first) & alone[pieces.first]
    drawdown_l_s = only(leads, balanced.flow_l_s[phase])
    speed = pieces.mean(slices.speeds[index], seen_s)
    square = pieces.mean(slices.speeds[index] ** 2 + slices.speed_spreads[index] ** 2, seen_s)
    return Points(
        start_s=slices.start_s[pieces.first],
        seen_s=seen_s,
        duration_s=pieces.sum(seen_s),
        flow_l_s=first_known(_steady_flow(slices, index, metered_l_s, metered_m3), drawdown_l_s),
        mean_flow_l_s=first_known(metered_l_s, only(leads, balanced.mean_flow_l_s[phase])),
        metered_flow_l_s=metered_l_s,
        drawdown_flow_l_s=drawdown_l_s,
        others_l_s=first_known(1000 * ratio(pieces.sum(others_m3), metered_s), 0.0),
        error=np.where(np.isfinite(metered_l_s), METER_ERROR, balanced.error[phase]),
        level_m=pieces.mean(level_m, seen_s),
        speed=speed,
        speed_spread=np.sqrt(np.maximum(square - speed**2, 0)).round(4),
        pressure_bar=pieces.mean(slices["pressure.settled"], seen_s),
        power_kw=pieces.mean(steady_kw, seen_s),
    )


def _steady_flow(slices: Slices, index: int, metered_l_s: Values, metered_m3: Values) -> Values:
    """A poll that falls in the start delay reads zero, which is right on average but not for that run."""
    own = slices[f"{slices.pumps[index].id}.flow.settled"]
    settled = first_known(own, only(slices.alone[index], slices["flow.settled"]))
    return first_known(
        slices.pieces[index].mean(only(np.isfinite(metered_m3), settled), slices.duration_s), metered_l_s
    )


def gauged_head_m(pump: Pump, main: ForceMain, pressure_bar: Values, level_m: Values, flow_l_s: Values) -> Values:
    """Pressure, the gauge's height above the water, velocity head, and the losses from the pump to the gauge."""
    gauge_m = np.nan if main.gauge_elevation_m is None else main.gauge_elevation_m
    diameter_m = main.inner_diameter_m or (pump.discharge and pump.discharge.inner_diameter_m)
    moving_m = fitting_loss_m(1, velocity_m_s(flow_l_s, diameter_m)) if diameter_m else 0.0
    return pressure_head_m(pressure_bar) + gauge_m - level_m + moving_m + discharge_resistance(pump, main) * flow_l_s**2
