"""Losses in pipes and fittings, and the system curve that they add up to."""

import math
from dataclasses import dataclass

import numpy as np
from fluids.friction import friction_factor
from numpy.typing import ArrayLike

from wetwell_analytics.hydraulics.water import VISCOSITY_M2_S, floats
from wetwell_core.fleet.equipment import WORKING_ROUGHNESS_M, ForceMain, Pump
from wetwell_core.readings import Values
from wetwell_core.units import GRAVITY_M_S2


def velocity_m_s(flow_l_s: ArrayLike, diameter_m: float) -> Values:
    return floats(flow_l_s) / 1000 / (math.pi * diameter_m**2 / 4)


def fitting_loss_m(loss_coefficient: float, speed_m_s: ArrayLike) -> Values:
    """ζ·v²/2g."""
    return loss_coefficient * floats(speed_m_s) ** 2 / (2 * GRAVITY_M_S2)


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
    friction_m = main.length_m * friction_slope(flow_l_s, main.inner_diameter_m, main.roughness_m)
    fittings_m = fitting_loss_m(main.loss_coefficient + 1, velocity_m_s(flow_l_s, main.inner_diameter_m))
    return float(friction_m + fittings_m) / flow_l_s**2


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
