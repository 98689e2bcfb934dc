"""The limits that hold for one pump: its own where it has them, else the station's, else those for its size."""

from wetwell_core.fleet.equipment import Pump
from wetwell_core.fleet.upkeep import Limits

# Each row is (up to this rated power in kW, the limit). A motor of unknown size gets the first, which none may pass.
_STARTS_PER_HOUR = {
    "wet": ((4, 30), (11, 25), (30, 20), (float("inf"), 10)),
    "dry": ((7.5, 15), (30, 12), (float("inf"), 10)),
}
_SHORTEST_RUN_S = ((2.5, 2.2), (7.5, 5.5), (float("inf"), 8.5))  # EN 12056-4


def allowed_starts_per_hour(pump: Pump, limits: Limits) -> int:
    by_size = (starts for most_kw, starts in _STARTS_PER_HOUR[pump.installation] if _size_kw(pump) <= most_kw)
    return pump.max_starts_per_hour or limits.max_starts_per_hour or next(by_size)


def shortest_run_s(pump: Pump, limits: Limits) -> float:
    if limits.min_run_s is not None:
        return limits.min_run_s
    return next(run_s for most_kw, run_s in _SHORTEST_RUN_S if _size_kw(pump) <= most_kw)


def _size_kw(pump: Pump) -> float:
    return pump.rated_power_kw or 0.0
