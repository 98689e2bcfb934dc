"""From the shaft to the meter: motor and drive losses, at part load too."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wetwell_analytics.hydraulics.water import floats
from wetwell_core.fleet.equipment import Pump
from wetwell_core.readings import Values

TYPICAL_MOTOR_EFFICIENCY = 0.88
TYPICAL_LOAD = 0.8  # of rated power, where the fleet file gives none
# Iron and friction losses do not fall with the load. At about a third of the rated losses,
# efficiency peaks near three-quarter load, as induction motors' data sheets show.
MOTOR_FIXED_LOSS_SHARE = 0.3
DRIVE_FIXED_LOSS_SHARE = 0.15  # its controls and fan


def electrical_power_kw(current_a: ArrayLike, voltage_v: ArrayLike, power_factor: float, phases: int = 3) -> Values:
    """√3·U·I·cos φ, or U·I·cos φ on one phase."""
    return math.sqrt(phases) * floats(voltage_v) * floats(current_a) * power_factor / 1000


def motor_efficiency(rated_efficiency: float, load: ArrayLike, speed: ArrayLike = 1.0) -> Values:
    """At a share of rated shaft power. Fixed losses follow the speed, and copper losses the torque squared."""
    loads, speeds = np.maximum(floats(load), 1e-6), floats(speed)
    losses = MOTOR_FIXED_LOSS_SHARE * speeds**1.5 + (1 - MOTOR_FIXED_LOSS_SHARE) * (loads / speeds) ** 2
    return floats(loads / (loads + losses * (1 / rated_efficiency - 1)))


def drive_efficiency(rated_efficiency: float, load: ArrayLike) -> Values:
    """At a share of rated power."""
    loads = np.maximum(floats(load), 1e-6)
    losses = DRIVE_FIXED_LOSS_SHARE + (1 - DRIVE_FIXED_LOSS_SHARE) * loads
    return floats(loads / (loads + losses * (1 / rated_efficiency - 1)))


def input_power_kw(pump: Pump, shaft_kw: ArrayLike, speed: ArrayLike = 1.0, drive: float | None = None) -> Values:
    """What the meter sees. `drive` is the rated efficiency of a drive, if the pump is to run behind one."""
    shaft = floats(shaft_kw)
    load = shaft / pump.rated_power_kw if pump.rated_power_kw else TYPICAL_LOAD * floats(speed) ** 3
    efficiency = motor_efficiency(pump.motor_efficiency or TYPICAL_MOTOR_EFFICIENCY, load, speed)
    return shaft / (efficiency * (drive_efficiency(drive, load) if drive else 1.0))
