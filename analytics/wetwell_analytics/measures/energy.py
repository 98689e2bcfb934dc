"""Energy for each slice: by a counter, else from power, else from current."""

from dataclasses import dataclass

import numpy as np

from wetwell_analytics.hydraulics.motors import electrical_power_kw
from wetwell_analytics.measures.arrays import first_known, only, ratio
from wetwell_analytics.measures.slices import Slices
from wetwell_core.readings import Values


@dataclass(frozen=True, slots=True)
class Energy:
    station_kwh: Values
    by_method_kwh: Values  # a row for each of ENERGY_METHODS
    pumps_kwh: Values
    steady_kw: Values  # each running pump's power once it is up to speed
    counter_kwh: Values  # each of the two alone, to compare them
    power_kwh: Values


def energy(slices: Slices) -> Energy:
    hours = slices.duration_s / 3600
    kw_per_a = _kw_per_ampere(slices)
    currents_a = np.maximum(slices.filled("current"), 0) * (slices.states != 0)  # at rest it is the sensor's offset
    by_pump = [slices.of_pumps("energy"), np.maximum(slices.filled("power"), 0) * hours, currents_a * kw_per_a * hours]
    own_kwh = first_known(*by_pump)
    counter_kwh = first_known(slices["energy"], _of_all(slices, by_pump[0]))
    station_power_kwh = np.maximum(slices.polled_like("power", slices.on.sum(axis=0)), 0) * hours
    whole_kwh = first_known(counter_kwh, station_power_kwh)
    station_kwh = first_known(whole_kwh, _of_all(slices, own_kwh))

    pumps_used = [np.nansum(first_known(*by_pump[: index + 1]), axis=0) for index in range(len(by_pump))]
    counted = np.isfinite(counter_kwh)
    whole_used = [np.where(counted, whole_kwh, 0), np.where(counted, 0, whole_kwh), np.zeros(len(slices))]
    by_method = np.where(np.isfinite(whole_kwh), whole_used, np.diff(pumps_used, axis=0, prepend=0))

    pumps_kwh = first_known(own_kwh, _shared(slices, station_kwh, own_kwh))
    settled_kw = first_known(
        slices.of_pumps("power.settled"),
        slices.of_pumps("current.settled") * kw_per_a,
        only(slices.alone, slices["power.settled"]),
    )
    sampled = np.isfinite(by_pump[1]) | np.isfinite(by_pump[2]) | (slices.alone & np.isfinite(station_power_kwh))
    steady_kw = only(slices.on, np.where(sampled, settled_kw, ratio(pumps_kwh, hours)))
    power_kwh = first_known(station_power_kwh, _of_all(slices, by_pump[1]))
    return Energy(station_kwh, only(np.isfinite(station_kwh), by_method), pumps_kwh, steady_kw, counter_kwh, power_kwh)


def _kw_per_ampere(slices: Slices) -> Values:
    rows = [
        electrical_power_kw(1.0, first_known(slices.unknown, pump.voltage_v or slices["voltage"]), factor, pump.phases)
        for pump in slices.pumps
        for factor in [pump.power_factor or np.nan]
    ]
    return np.array(rows).reshape(slices.on.shape)


def _of_all(slices: Slices, pumps_kwh: Values) -> Values:
    """Unknown if a pump that ran is unknown. One that reports nothing at all is taken to be out of use."""
    missing = np.isnan(pumps_kwh)
    return only(~missing.all(axis=0) & ~(missing & slices.on).any(axis=0), np.nansum(pumps_kwh, axis=0))


def _shared(slices: Slices, station_kwh: Values, own_kwh: Values) -> Values:
    """What the pumps' own meters leave of the station's energy, shared among the others that ran by their ratings."""
    ratings = np.array([pump.rated_power_kw or np.nan for pump in slices.pumps])
    weights = (ratings if np.isfinite(ratings).all() else np.ones(len(ratings)))[:, None] * slices.speeds**3
    weights = np.where(np.isnan(own_kwh), weights, 0.0)
    rest_kwh = np.maximum(station_kwh - np.nansum(own_kwh, axis=0), 0)
    return only(np.isfinite(slices.states), rest_kwh * first_known(ratio(weights, weights.sum(axis=0)), 0.0))
