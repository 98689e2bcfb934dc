"""Simulated pumping stations: pump and system curves, a wet well, a controller, instruments and faults."""

from wetwell.simulator.scenario import Fault, Inflow, Instruments, Scenario, typical_station
from wetwell.simulator.simulation import Simulation, Stretch, simulate

__all__ = ["Fault", "Inflow", "Instruments", "Scenario", "Simulation", "Stretch", "simulate", "typical_station"]
