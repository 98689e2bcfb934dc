"""A simulated station's controller: it alternates its pumps between set points, and takes commands."""

import math
from typing import Literal

from wetwell.simulator.scenario import Scenario

Mode = Literal["auto", "on", "off"]
_LAG_STEP_M = 0.25


class Controller:
    def __init__(self, scenario: Scenario, stop_level_m: float, start_level_m: float) -> None:
        station = scenario.station
        self._well = station.wet_well
        self._delays_s = [pump.start_delay_s or 0.0 for pump in station.pumps]
        self.stop_level_m, self.start_level_m = stop_level_m, start_level_m
        self.modes: list[Mode] = ["auto"] * len(station.pumps)
        self.delivers_at_s: dict[int, float] = {}  # for each pump that runs
        self._next = 0
        self.configure(frozenset(), alternating=True, narrowing=0.0)

    def configure(self, unavailable: frozenset[int], *, alternating: bool, narrowing: float) -> None:
        """Take up the present faults, modes and set points."""
        self.unavailable, self._alternating = unavailable, alternating
        self._ready = [index for index, mode in enumerate(self.modes) if mode != "off" and index not in unavailable]
        self._forced = [index for index in self._ready if self.modes[index] == "on"]
        self.delivers_at_s = {index: at_s for index, at_s in self.delivers_at_s.items() if index in self._ready}
        lag_m = max(self._well.lag_start_level_m or 0, self.start_level_m + 0.05)
        if self._well.lag_start_level_m is None:
            lag_m = self.start_level_m + _LAG_STEP_M
        lead_m = self.start_level_m - narrowing * (self.start_level_m - self.stop_level_m)
        levels_m = [lead_m, *(lag_m + _LAG_STEP_M * step for step in range(len(self.modes) - 1))]
        self._starts_m3 = [*self._well.volume_m3(levels_m).tolist()[: len(self._ready)], math.inf]
        self.stop_m3 = float(self._well.volume_m3(self.stop_level_m))

    @property
    def next_start_m3(self) -> float:
        return self._starts_m3[len(self.delivers_at_s)]

    def switch(self, time_s: float, volume_m3: float) -> None:
        if volume_m3 <= self.stop_m3:
            # A start by hand also ends here, so that no pump runs dry.
            self.delivers_at_s.clear()
            self.modes = ["auto" if mode == "on" else mode for mode in self.modes]
            self._forced = []
        for index in self._forced:
            self.delivers_at_s.setdefault(index, time_s + self._delays_s[index])
        while volume_m3 >= self.next_start_m3:
            first = self._next if self._alternating else 0
            idle = (index for index in self._ready if index not in self.delivers_at_s)
            index = min(idle, key=lambda index: (index - first) % len(self.modes))
            if not self.delivers_at_s:
                self._next = (index + 1) % len(self.modes)
            self.delivers_at_s[index] = time_s + self._delays_s[index]
