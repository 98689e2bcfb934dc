"""Losses in pipes and fittings, and the system curve that they add up to."""

import math
from dataclasses import dataclass

import numpy as np
from fluids.friction import friction_factor
from numpy.typing import ArrayLike

from wetwell_analytics.hydraulics.water import VISCOSITY_M2_S, floats, pressure_head_m
from wetwell_core.fleet.equipment import WORKING_ROUGHNESS_M, ForceMain, Pump
from wetwell_core.readings import Values
from wetwell_core.units import GRAVITY_M_S2


def velocity_m_s(flow_l_s: ArrayLike, diameter_m: float) -> Values:
    return floats(flow_l_s) / 1000 / (math.pi * diameter_m**2 / 4)


def fitting_loss_m(loss_coefficient: float, speed_m_s: ArrayLike) -> Values:
    """ζ·v²/2g."""
    return loss_coefficient * floats(speed_m_s) ** 2 / (2 * GRAVITY_M_S2)


def valve_loss_bar(flow_l_s: ArrayLike, kv: float) -> Values:
    """`kv` is the m³/h that the valve passes at a loss of 1 bar."""
    return (3.6 * floats(flow_l_s) / kv) ** 2


def friction_slope(flow_l_s: float, diameter_m: float, roughness_m: float = WORKING_ROUGHNESS_M) -> float:
    """Metres of head lost in a metre of full pipe, by Darcy-Weisbach and Colebrook."""
    speed_m_s = abs(float(velocity_m_s(flow_l_s, diameter_m)))
    if speed_m_s == 0:
        return 0.0
    factor = friction_factor(Re=speed_m_s * diameter_m / VISCOSITY_M2_S, eD=roughness_m / diameter_m)
    return float(fitting_loss_m(factor / diameter_m, speed_m_s))


def main_resistance(main: ForceMain, flow_l_s: float) -> float | None:
    """The main's loss in metres for each (l/s)², near a flow. It includes the velocity head lost at the outlet."""
    if not (main.length_m and main.inner_diameter_m):
        return None
    rest_m = max(main.length_m - sum(section.length_m for section in main.sections), 0)
    stretches = [(rest_m, main.inner_diameter_m, main.loss_coefficient + main.fittings_coefficient + 1)]
    stretches += [(s.length_m, s.inner_diameter_m or main.inner_diameter_m, s.loss_coefficient) for s in main.sections]
    loss_m = sum(float(pressure_head_m(valve_loss_bar(flow_l_s, kv))) for kv in main.valves_kv)
    for length_m, diameter_m, coefficient in stretches:
        loss_m += length_m * friction_slope(flow_l_s, diameter_m, main.roughness_m)
        loss_m += float(fitting_loss_m(coefficient, velocity_m_s(flow_l_s, diameter_m)))
    return loss_m / flow_l_s**2


def outlet_head_m(main: ForceMain) -> float | None:
    """The height that the water must reach, with any pressure that it meets there."""
    if main.outlet_elevation_m is None:
        return None
    return main.outlet_elevation_m + float(pressure_head_m(main.outlet_pressure_bar))


def discharge_resistance(pump: Pump, main: ForceMain) -> float:
    """The loss from a pump to the gauge, in metres for each (l/s)² of its own flow."""
    if not (pump.discharge and (diameter_m := pump.discharge.inner_diameter_m or main.inner_diameter_m)):
        return 0.0
    return float(fitting_loss_m(pump.discharge.loss_coefficient, velocity_m_s(1.0, diameter_m)))


@dataclass(frozen=True, slots=True)
class SystemCurve:
    """The head that the main asks for, from the gauge on. Each pump's own pipework is part of its PumpCurve."""

    outlet_elevation_m: float
    resistance: float  # metres for each (l/s)² of the station's flow

    def static_head_m(self, level_m: ArrayLike) -> Values:
        return self.outlet_elevation_m - floats(level_m)

    def head_m(self, flow_l_s: ArrayLike, level_m: ArrayLike) -> Values:
        return self.static_head_m(level_m) + self.resistance * np.square(floats(flow_l_s))
