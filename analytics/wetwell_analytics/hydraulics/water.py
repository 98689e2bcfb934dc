"""Water at 10 °C: pressure, suction and the work of lifting it."""

import numpy as np
from numpy.typing import ArrayLike

from wetwell_core.readings import Values
from wetwell_core.units import GRAVITY_M_S2

DENSITY_KG_M3 = 1000.0
VISCOSITY_M2_S = 1.31e-6
AIR_HEAD_M = 10.33  # at sea level
VAPOUR_HEAD_M = 0.125


def floats(given: ArrayLike) -> Values:
    return np.asarray(given, dtype=np.float64)


def pressure_head_m(pressure_bar: ArrayLike) -> Values:
    return floats(pressure_bar) * 1e5 / (DENSITY_KG_M3 * GRAVITY_M_S2)


def hydraulic_power_kw(flow_l_s: ArrayLike, head_m: ArrayLike) -> Values:
    """ρ·g·Q·H."""
    return DENSITY_KG_M3 * GRAVITY_M_S2 * floats(flow_l_s) * floats(head_m) / 1e6


def specific_energy_kwh_m3(head_m: ArrayLike, efficiency: ArrayLike) -> Values:
    """The energy to lift a cubic metre, at a wire-to-water efficiency."""
    return DENSITY_KG_M3 * GRAVITY_M_S2 * floats(head_m) / (floats(efficiency) * 3.6e6)


def npsh_available_m(
    submergence_m: ArrayLike,
    suction_loss_m: ArrayLike = 0.0,
    *,
    air_head_m: float = AIR_HEAD_M,
    vapour_head_m: float = VAPOUR_HEAD_M,
) -> Values:
    """`submergence_m` is the water's height above the impeller."""
    return air_head_m - vapour_head_m + floats(submergence_m) - floats(suction_loss_m)
