"""Running a scenario: from one event to the next, for months at once or a few seconds at a time."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wetwell.simulator.controller import Controller, Mode
from wetwell.simulator.course import Course
from wetwell.simulator.inflow import DAY_S, inflow_steps
from wetwell.simulator.plant import Condition, Operation, Plant
from wetwell.simulator.scenario import Fault, Scenario
from wetwell.simulator.sensors import Sensors
from wetwell_core.clock import SECOND_US
from wetwell_core.readings import Trace

_RAMP_STEPS = 40
_CELL_M = 0.3  # pumps' flows are solved afresh when the level has moved this far
_CELL_WITH_DRIVE_M = 0.06
_LEAK_DRAINS = 0.2  # the share of the standing head that a leaking valve lets go in a long pause
_LEAK_DRAIN_S = 600.0

_Segment = tuple[float, float, float, float, int, int]  # end, volume at the end, inflow, spill, operation, level row


class Stretch(NamedTuple):
    readings: dict[str, Trace]
    truth: Course


def simulate(scenario: Scenario, since_us: int, until_us: int) -> Stretch:
    return Simulation(scenario, since_us).advance(until_us)


class Simulation:
    """`last_values` are the instruments' latest, from which their counters carry on."""

    def __init__(self, scenario: Scenario, since_us: int, last_values: Mapping[str, float] | None = None) -> None:
        self.scenario = scenario
        self._plant = plant = Plant(scenario)
        self._controller = Controller(scenario, plant.stop_level_m, plant.start_level_m)
        self._sensors = Sensors(scenario, since_us, last_values or {})
        self._pump_ids = [pump.id for pump in plant.pumps]
        self._rows_m3: list[float] = scenario.station.wet_well.volume_m3(plant.levels_m).tolist()
        cell_m = _CELL_WITH_DRIVE_M if any(pump.drive for pump in plant.pumps) else _CELL_M
        self._cell_m3 = cell_m * float(scenario.station.wet_well.surface_m2(plant.start_level_m))
        self._time_s = since_us / SECOND_US
        self._well_m3 = self._controller.stop_m3 + 0.1 * self._cell_m3
        self._was_running = np.zeros(len(plant.pumps), dtype=bool)
        self._stopped_at_s = self._time_s
        self._operations: list[Operation] = []
        self._running: list[tuple[bool, ...]] = []
        self._solved: dict[tuple[object, ...], tuple[int, list[float]]] = {}

    @property
    def time_us(self) -> int:
        return round(self._time_s * SECOND_US)

    def poll_every(self, seconds: float) -> None:
        self._sensors.poll_s = seconds

    def set_mode(self, pump_id: str, mode: Mode) -> None:
        """Raises ValueError for a pump that cannot do as it is told."""
        if pump_id not in self._pump_ids:
            raise ValueError(f"there is no pump {pump_id}")
        index = self._pump_ids.index(pump_id)
        if mode == "on" and index in self._controller.unavailable:
            raise ValueError(f"{pump_id} has tripped, or has no power")
        self._controller.modes[index] = mode

    def set_levels(
        self, stop_level_m: float | None = None, start_level_m: float | None = None, high_level_m: float | None = None
    ) -> None:
        """Raises ValueError for set points that the well cannot have."""
        controller, levels_m = self._controller, self._plant.levels_m
        start_m = controller.start_level_m if start_level_m is None else start_level_m
        stop_m = controller.stop_level_m if stop_level_m is None else stop_level_m
        if not levels_m[0] <= stop_m <= start_m - 0.05 or start_m >= levels_m[-1]:
            raise ValueError("the stop level must lie below the start level, and both within the well")
        controller.start_level_m, controller.stop_level_m = start_m, stop_m
        if high_level_m is not None:
            self._sensors.high_level_m = high_level_m

    def reset(self, pump_id: str | None) -> None:
        """End the present trip of a pump, or of every pump."""
        now_us = self.time_us
        faults = tuple(
            replace(fault, until_us=now_us)
            if fault.kind == "trip" and pump_id in (None, fault.pump) and fault.severity(now_us)
            else fault
            for fault in self.scenario.faults
        )
        self.scenario = replace(self.scenario, faults=faults)

    def advance(self, until_us: int) -> Stretch:
        """Go on to `until_us`, which must be later than `time_us`."""
        since_s, since_m3, until_s = self._time_s, self._well_m3, until_us / SECOND_US
        midnights_s = np.arange(since_s // DAY_S + 1, until_s / DAY_S) * DAY_S
        changes_s = [time_s for fault in self.scenario.faults for time_s in _changes_s(fault)]
        segments: list[_Segment] = []
        for end_s in sorted({until_s, *(at for at in (*midnights_s.tolist(), *changes_s) if since_s < at < until_s)}):
            self._run(end_s, segments)
        course = self._course(since_s, since_m3, np.array(segments).T)
        by_hand = [mode != "auto" for mode in self._controller.modes]
        return Stretch(self._sensors.read(course, self.scenario.faults, by_hand), course)

    def _run(self, until_s: float, segments: list[_Segment]) -> None:
        """Within one day, and one state of every fault."""
        condition, leak_l_s = self._take_up_faults((self._time_s + until_s) / 2 * SECOND_US)
        ends_s, inflows_l_s = (part.tolist() for part in inflow_steps(self.scenario, int(self._time_s // DAY_S)))
        controller, rows_m3, cell_m3 = self._controller, self._rows_m3, self._cell_m3
        time_s, well_m3, brim_m3 = self._time_s, self._well_m3, rows_m3[-1]
        step, switch_s, start_m3, stop_m3 = bisect_right(ends_s, time_s), time_s, 0.0, 0.0
        while time_s < until_s:
            if time_s >= switch_s or well_m3 >= start_m3 or well_m3 <= stop_m3:
                controller.switch(time_s, well_m3)
                operation, pumped_l_s, switch_s = self._solve(time_s, condition)
                start_m3 = controller.next_start_m3
                stop_m3 = controller.stop_m3 if controller.delivers_at_s else -1.0
            step += time_s >= ends_s[step]
            row = max(bisect_right(rows_m3, well_m3) - 1, 0)
            gain_l_s = inflows_l_s[step] + (0.0 if pumped_l_s[row] else leak_l_s)
            reach_m3 = cell_m3 if pumped_l_s[row] else brim_m3
            rising = gain_l_s >= pumped_l_s[row]
            goal_m3 = min(start_m3, well_m3 + reach_m3, brim_m3) if rising else max(stop_m3, well_m3 - reach_m3)
            middle = max(bisect_right(rows_m3, (well_m3 + goal_m3) / 2) - 1, 0)
            if (gain_l_s >= pumped_l_s[middle]) == rising:  # else the level finds its balance before it gets there
                row = middle
            net_m3_s = (gain_l_s - pumped_l_s[row]) / 1000
            end_s, spill_l_s = min(ends_s[step], switch_s, until_s), 0.0
            if rising and well_m3 >= brim_m3:
                spill_l_s = net_m3_s * 1000
            elif net_m3_s and time_s + (goal_m3 - well_m3) / net_m3_s <= end_s:
                end_s, well_m3 = time_s + (goal_m3 - well_m3) / net_m3_s, goal_m3
            else:
                well_m3 += net_m3_s * (end_s - time_s)
            time_s = end_s
            segments.append((time_s, well_m3, inflows_l_s[step], spill_l_s, operation, row))
        self._time_s, self._well_m3 = time_s, well_m3

    def _solve(self, time_s: float, condition: Condition) -> tuple[int, list[float], float]:
        """The operation's number, its flow by level, and when the next start delay ends."""
        delivers_at_s = self._controller.delivers_at_s
        key = (condition, *[(index, at_s <= time_s) for index, at_s in delivers_at_s.items()])
        if key not in self._solved:
            pumps = range(len(self._pump_ids))
            running = tuple(index in delivers_at_s for index in pumps)
            delivering = tuple(delivers_at_s.get(index, np.inf) <= time_s for index in pumps)
            operation = self._plant.operation(running, delivering, condition)
            self._solved[key] = len(self._operations), operation.flow_l_s.sum(axis=0).tolist()
            self._operations.append(operation)
            self._running.append(running)
        return *self._solved[key], min([at_s for at_s in delivers_at_s.values() if at_s > time_s], default=np.inf)

    def _take_up_faults(self, time_us: float) -> tuple[Condition, float]:
        """Tell the controller of its faults, and return the plant's condition and the flow that leaks back."""
        active = [(fault, share) for fault in self.scenario.faults if (share := _stepped(fault.severity(time_us)))]

        def size(*kinds: str, pump: str | None = None) -> float:
            return sum(fault.size * share for fault, share in active if fault.kind in kinds and fault.pump == pump)

        def present(kind: str, pump: str | None = None) -> bool:
            return any(fault.kind == kind and fault.pump == pump for fault, _ in active)

        pumps = self._pump_ids
        out = frozenset(index for index, pump in enumerate(pumps) if present("trip", pump) or present("power_cut"))
        self._controller.configure(out, alternating=not present("uneven_duty"), narrowing=size("excess_starts"))
        condition = Condition(
            tuple(
                0.0 if present("no_delivery", pump) else max(1 - size("clog", "wear", pump=pump), 0) for pump in pumps
            ),
            tuple(
                1 + sum(fault.power_change * share for fault, share in active if fault.pump == pump) for pump in pumps
            ),
            size("main_restriction"),
            size("main_burst"),
        )
        return condition, size("check_valve_leak") * self._plant.duty_l_s

    def _course(self, since_s: float, since_m3: float, columns: np.ndarray) -> Course:
        ends_s, well_m3, inflow_l_s, spill_l_s = columns[:4]
        used, numbers = np.unique(columns[4].astype(int), return_inverse=True)
        rows = columns[5].astype(int)

        def picked(name: str) -> np.ndarray:
            return np.array([getattr(self._operations[number], name) for number in used])[numbers, ..., rows].T

        flow_l_s, main_head_m = picked("flow_l_s"), picked("main_head_m")
        running = np.array(self._running)[used][numbers].T
        was_running, self._was_running = self._was_running, running[:, -1]
        return Course(
            edges_s=np.append(since_s, ends_s),
            well_m3=np.append(since_m3, well_m3),
            inflow_l_s=inflow_l_s,
            spill_l_s=spill_l_s,
            main_head_m=main_head_m - self._drained_m(ends_s, flow_l_s.sum(axis=0) > 0, main_head_m),
            lift_m=main_head_m - self._plant.levels_m[rows],
            running=running,
            was_running=was_running,
            flow_l_s=flow_l_s,
            power_kw=picked("power_kw"),
            speed_hz=picked("speed_hz"),
        )

    def _drained_m(self, ends_s: np.ndarray, pumping: np.ndarray, main_head_m: np.ndarray) -> np.ndarray:
        """How far the water in the main has sunk through a leaking valve since the pumps stopped."""
        stopped_at_s = np.maximum.accumulate(np.where(pumping, ends_s, self._stopped_at_s))
        self._stopped_at_s = float(stopped_at_s[-1])
        leaking = np.zeros(len(ends_s), dtype=bool)
        for fault in self.scenario.faults:
            leaking |= (fault.kind == "check_valve_leak") & fault.covers(ends_s * SECOND_US)
        share = _LEAK_DRAINS * (1 - np.exp((stopped_at_s - ends_s) / _LEAK_DRAIN_S))
        return np.asarray(leaking * share * (main_head_m - self._plant.start_level_m))


def _stepped(severity: float) -> float:
    return float(np.ceil(severity * _RAMP_STEPS)) / _RAMP_STEPS


def _changes_s(fault: Fault) -> list[float]:
    ramp_us = np.linspace(fault.since_us, fault.since_us + fault.ramp_us, _RAMP_STEPS + 1 if fault.ramp_us else 1)
    return [time_us / SECOND_US for time_us in (*ramp_us.tolist(), fault.until_us) if time_us is not None]
