"""The inflow that a station is designed for (EN 12056-2 and -3)."""

import math

from wetwell_core.fleet.design import FIXTURE_UNITS_L_S, DesignInflow

_DAY_S = 86400
_HECTARE_M2 = 10_000


def fixture_flow_l_s(frequency_factor: float, units_l_s: float, largest_unit_l_s: float = 0.0) -> float:
    """K·√ΣDU, and never less than the largest fixture gives alone."""
    return max(frequency_factor * math.sqrt(units_l_s), largest_unit_l_s)


def peak_inflow_l_s(inflow: DesignInflow) -> float | None:
    """Fixtures and people describe the same sewage, so the larger counts. Steady, pumped and rain water add to it."""
    units = [(FIXTURE_UNITS_L_S[kind], count) for kind, count in inflow.fixtures.items() if count]
    from_fixtures = fixture_flow_l_s(
        inflow.frequency_factor, sum(unit * count for unit, count in units), max((unit for unit, _ in units), default=0)
    )
    from_people = inflow.people * inflow.per_person_l_d / _DAY_S * inflow.peak_factor
    drained_ha = sum(surface.area_m2 * surface.runoff for surface in inflow.surfaces) / _HECTARE_M2
    rain = (inflow.rain_l_s_ha or 0.0) * drained_ha
    return max(from_fixtures, from_people) + inflow.steady_l_s + inflow.pumped_l_s + rain or None


def daily_inflow_m3(inflow: DesignInflow) -> float | None:
    """In dry weather."""
    return (inflow.people * inflow.per_person_l_d + inflow.steady_l_s * _DAY_S) / 1000 or None
