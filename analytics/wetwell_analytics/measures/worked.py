"""The steps from one era's slices to the figures of each slice, in the order that they depend on each other."""

import numpy as np

from wetwell_analytics.hydraulics.pipes import discharge_resistance
from wetwell_analytics.hydraulics.water import pressure_head_m
from wetwell_analytics.measures.arrays import first_known, only, ratio, shifted
from wetwell_analytics.measures.balance import balance
from wetwell_analytics.measures.curves import Described
from wetwell_analytics.measures.energy import energy
from wetwell_analytics.measures.learning import History, daily_models
from wetwell_analytics.measures.meters import metered
from wetwell_analytics.measures.points import gauged_head_m, points
from wetwell_analytics.measures.slices import Slices
from wetwell_analytics.measures.storage import storage
from wetwell_analytics.measures.volumes import modelled, volumes
from wetwell_core.clock import DAY_US
from wetwell_core.readings import Values


class Worked:
    """Models are learned for the days from `since_us` on; the slices before serve only to teach them."""

    def __init__(self, slices: Slices, since_us: int, era_us: int) -> None:
        self.slices = slices
        self.described = Described.of(slices.station)
        self.balance = balance(slices, self.described)
        self.meters = metered(slices, self.balance)
        self.storage = storage(slices, self.balance)
        self.energy = energy(slices)
        self.points = [
            points(slices, index, self.balance, self.meters, self.storage.level_m, steady_kw)
            for index, steady_kw in enumerate(self.energy.steady_kw)
        ]
        self.stop_level_m, self.start_level_m = self._switching_levels_m()
        history = self._history()
        days_us = np.unique(slices.time_us - (slices.time_us - slices.offset_us) % DAY_US)
        days_us = days_us[days_us + DAY_US > since_us]
        self.models = daily_models(history, days_us.tolist(), era_us)
        power_kw = 3600 * ratio(self.energy.pumps_kwh, slices.duration_s)
        self.model = modelled(slices, self.models, self.storage.level_m, slices.speeds, power_kw)
        self.volumes = volumes(slices, self.balance, self.meters, self.points, self.models, self.model)
        self.flows_l_s = 1000 * ratio(self.volumes.pumps_m3, slices.delivering_s)
        self.heads_m = np.array([self._head_m(index) for index in range(len(slices.pumps))]).reshape(slices.on.shape)

    def system_head_m(self, index: int, flow_l_s: Values, station_l_s: Values) -> Values:
        own = discharge_resistance(self.slices.pumps[index], self.slices.station.force_main)
        return self.model.outlet_m - self.model.level_m + self.model.resistance * station_l_s**2 + own * flow_l_s**2

    def _head_m(self, index: int) -> Values:
        slices, flow_l_s = self.slices, self.flows_l_s[index]
        pump, main = slices.pumps[index], slices.station.force_main
        gauged_m = gauged_head_m(pump, main, slices["pressure.settled"], self.model.level_m, flow_l_s)
        return first_known(gauged_m, self.system_head_m(index, flow_l_s, np.nansum(self.flows_l_s, axis=0)))

    def _switching_levels_m(self) -> tuple[Values, Values]:
        """For each fill, where the pumps stopped before it and started after it, less what a late poll adds."""
        filled, phases = self.balance.fills, self.slices.phases
        joined, timing_s = self.slices.joined[phases.first], self.slices.timing_s[phases.first]
        late_m3 = first_known(filled.inflow_m3_s * timing_s / 2, 0.0) * ~filled.described
        stop_m3, start_m3 = only(joined, filled.bottom_m3), only(shifted(joined, -1, False), filled.top_m3)
        return self.balance.well.level_m(stop_m3 - late_m3), self.balance.well.level_m(start_m3 - late_m3)

    def _history(self) -> History:
        slices, filled = self.slices, self.balance.fills
        gauge_m = slices.station.force_main.gauge_elevation_m
        standing_m = pressure_head_m(slices["pressure.settled"]) + (np.nan if gauge_m is None else gauge_m)
        return History(
            slices.station,
            self.described,
            self.points,
            [each.start_s[each.mean_flow_l_s > 0] for each in self.points],
            _known(filled.start_s, self.stop_level_m),
            _known(filled.end_s, self.start_level_m),
            _known(slices.start_s, self.storage.level_m),
            _known(slices.start_s, only(slices.resting & (slices["pressure.settled"] > 0), standing_m)),
        )


def _known(times_s: Values, values: Values) -> tuple[Values, Values]:
    return times_s[np.isfinite(values)], values[np.isfinite(values)]
