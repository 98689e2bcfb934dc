"""A first screen for water hammer, by Korteweg's wave speed and Joukowsky's surge."""

import math
from typing import NamedTuple

from wetwell_core.fleet.design import Material
from wetwell_core.units import GRAVITY_M_S2

_WATER_MODULUS_PA = 2.1e9
_WATER_KG_M3 = 1000.0


class Wall(NamedTuple):
    modulus_pa: float  # under a sudden load
    wave_speeds_m_s: tuple[float, float]  # the handbooks' range, for a wall of unknown thickness


WALLS: dict[Material, Wall] = {
    "steel": Wall(210e9, (900, 1300)),
    "cast_iron": Wall(100e9, (1000, 1200)),
    "ductile_iron": Wall(170e9, (1000, 1200)),
    "pvc": Wall(3e9, (300, 500)),
    "pe": Wall(1.1e9, (300, 500)),
}


def wave_speeds_m_s(material: Material, inner_diameter_m: float, wall_m: float | None) -> tuple[float, float]:
    """The slowest and the fastest that a pressure wave may travel. They are equal where the wall is known."""
    wall = WALLS[material]
    if wall_m is None:
        return wall.wave_speeds_m_s
    softening = 1 + inner_diameter_m * _WATER_MODULUS_PA / (wall_m * wall.modulus_pa)
    speed = math.sqrt(_WATER_MODULUS_PA / _WATER_KG_M3 / softening)
    return speed, speed


def reflection_time_s(length_m: float, wave_speed_m_s: float) -> float:
    return 2 * length_m / wave_speed_m_s


def surge_m(wave_speed_m_s: float, velocity_change_m_s: float) -> float:
    """The swing in head when the flow stops within the reflection time, as it does at a power cut."""
    return wave_speed_m_s * velocity_change_m_s / GRAVITY_M_S2
