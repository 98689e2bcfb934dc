"""The energy report's figures. Stations are read one at a time, so a large fleet needs little memory."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Literal

import numpy as np

from wetwell_analytics.display import known, ratio
from wetwell_analytics.drives.study import study_drive
from wetwell_analytics.findings.finding import Urgency
from wetwell_analytics.quarters import Quarter
from wetwell_analytics.reports.comparing import added, compare_fleet, compare_station, known_sum, totals_of
from wetwell_analytics.reports.figures import Action, Comparison, Day, EnergyReport, Repair, StationEnergy, Totals
from wetwell_analytics.reports.operating import curves_of, operating_points, pump_figures
from wetwell_analytics.reports.savings import BASELINE, actions_at, repairs_at
from wetwell_analytics.reports.source import Coverage, Source
from wetwell_analytics.window import Window
from wetwell_core.fleet.station import Station
from wetwell_core.readings import Values

ASSUMED_CO2_KG_PER_KWH = 0.4  # about that of gas-fired power; stated as an assumption wherever it is used
GOOD_WH_M3_M = 4.5  # ECAM's bands for wastewater pumping
ACCEPTABLE_WH_M3_M = 6.8
_URGENT = (Urgency.CRITICAL, Urgency.HIGH)
_PREVIOUS, _YEAR_BEFORE = -1, -4
_DAILY = ("energy_kwh", "volume_m3", "matched_energy_kwh", "matched_volume_m3")
_REPORTED = StationEnergy.model_fields.keys()
_FROM_SUMMARY = {
    *("volume_method", "volume_uncertainty", "energy_method", "specific_lift_wh_m3_m"),
    *("overflow_hours", "overflow_m3", "spills"),
}


def energy_report(source: Source, quarter: Quarter, station_pages: bool = True) -> EnergyReport:
    given_co2 = source.fleet.reports.co2_kg_per_kwh
    co2 = ASSUMED_CO2_KG_PER_KWH if given_co2 is None else given_co2
    found, *others = source.in_parts(partial(_gather, quarter, co2, station_pages))
    for other in others:
        found.extend(other)
    stations = sorted(found.stations, key=lambda s: (-(s.avoidable_yearly_cost or 0), -s.avoidable_yearly_kwh))
    return EnergyReport(
        **found.coverage.heading(source.fleet),
        co2_per_kwh_kg=co2,
        co2_assumed=given_co2 is None,
        totals=added(stations),
        avoidable_yearly_kwh=sum(station.avoidable_yearly_kwh for station in stations),
        avoidable_yearly_cost=known_sum(station.avoidable_yearly_cost for station in stations),
        urgent=list(dict.fromkeys(text for _, text in sorted(found.urgent))),
        previous=found.compared(_PREVIOUS),
        year_before=found.compared(_YEAR_BEFORE),
        actions=sorted(found.actions, key=lambda action: (-(action.yearly_saving or 0), -action.yearly_kwh)),
        repairs=sorted(found.repairs, key=lambda repair: repair.date),
        days=[_day(day, np.array(sums)) for day, sums in sorted(found.daily.items())],
        stations=stations,
    )


@dataclass
class _Found:
    coverage: Coverage
    stations: list[StationEnergy] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    urgent: list[tuple[int, str]] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    daily: dict[date, list[Values]] = field(default_factory=lambda: defaultdict(list))
    earlier: dict[int, list[Totals]] = field(default_factory=lambda: defaultdict(list))
    pairs: dict[int, list[tuple[Totals, Comparison]]] = field(default_factory=lambda: defaultdict(list))

    def extend(self, other: "_Found") -> None:
        self.coverage.extend(other.coverage)
        for name in ("stations", "actions", "urgent", "repairs"):
            getattr(self, name).extend(getattr(other, name))
        for name in ("daily", "earlier", "pairs"):
            for key, items in getattr(other, name).items():
                getattr(self, name)[key] += items

    def compared(self, shift: int) -> Comparison | None:
        return compare_fleet(self.coverage.quarter.shifted(shift).name, self.earlier[shift], self.pairs[shift])


def _gather(quarter: Quarter, co2_kg_per_kwh: float, station_pages: bool, source: Source) -> _Found:
    gathering = _Gathering(source, quarter, co2_kg_per_kwh, station_pages, _Found(Coverage(quarter)))
    for station in source.fleet.stations:
        gathering.add(station)
    return gathering.found


@dataclass
class _Gathering:
    source: Source
    quarter: Quarter
    co2_kg_per_kwh: float
    station_pages: bool
    found: _Found

    def add(self, station: Station) -> None:
        window = self.source.window(station, self.quarter, "runs" if self.station_pages else "pumps")
        self.found.coverage.add(station, window)
        totals = window and self._totals(window, self.quarter)
        comparisons: dict[int, Comparison] = {}
        for shift in (_PREVIOUS, _YEAR_BEFORE):
            then = self.quarter.shifted(shift)
            if earlier := self.source.window(station, then, "hours"):
                self.found.earlier[shift].append(totals_then := self._totals(earlier, then))
                if window and totals:
                    rain_m3 = window.rain_inflow_m3, earlier.rain_inflow_m3
                    comparisons[shift] = compare_station(then.name, totals, totals_then, rain_m3)
                    self.found.pairs[shift].append((totals, comparisons[shift]))
        if window and totals:
            self.found.stations.append(self._station(window, totals, comparisons))

    def _totals(self, window: Window, quarter: Quarter) -> Totals:
        return totals_of(window, self.source.prices(window.station, quarter), self.co2_kg_per_kwh)

    def _station(self, window: Window, totals: Totals, comparisons: dict[int, Comparison]) -> StationEnergy:
        station, summary, alarms = window.station, window.summary, self.source.alarms
        prices = self.source.prices(station, self.quarter)
        price_per_kwh = prices.paid(window.hours_us, window.column("energy_kwh"))
        actions = actions_at(window, study_drive(window, prices), price_per_kwh)
        self.found.urgent += [
            (_URGENT.index(each.urgency), f"{each.title} at {station.label}")
            for each in window.open_findings
            if each.urgency in _URGENT
        ]
        self.found.actions += actions
        if station.services or station.changes:
            since = self.quarter.shifted(_PREVIOUS).since - BASELINE
            if history := Window.of(self.source.load(station, since, window.until, "pumps"), since, window.until):
                self.found.repairs += repairs_at(window, history, price_per_kwh)
        daily = np.column_stack([window.days.sums(window.column(name)) for name in _DAILY])
        for day, sums in zip(window.days.dates, daily, strict=True):
            self.found.daily[day].append(sums)
        row = StationEnergy(
            **totals.model_dump(),
            **summary.model_dump(include=_FROM_SUMMARY),
            missing={name: lack for name, lack in summary.missing.items() if name in _REPORTED},
            id=station.id,
            name=station.label,
            coverage=self.found.coverage.shares[-1],
            band=_band(summary.specific_lift_wh_m3_m),
            avoidable_yearly_kwh=sum(action.yearly_kwh for action in actions),
            avoidable_yearly_cost=known_sum([price_per_kwh and 0.0, *(action.yearly_saving for action in actions)]),
            alarms=None if alarms is None else alarms.get(station.id, {}),
            previous=comparisons.get(_PREVIOUS),
            year_before=comparisons.get(_YEAR_BEFORE),
            pumps=pump_figures(window),
            findings=window.findings,
        )
        if self.station_pages:
            row.days = [_day(day, sums[None]) for day, sums in zip(window.days.dates, daily, strict=True)]
            row.curves, row.points = curves_of(window), operating_points(window)
        return row


def _day(day: date, by_station: Values) -> Day:
    sums = np.where(np.isfinite(by_station).any(axis=0), np.nansum(by_station, axis=0), np.nan)
    energy_kwh, volume_m3, matched_kwh, matched_m3 = map(known, sums)
    return Day(
        date=day, energy_kwh=energy_kwh, volume_m3=volume_m3, specific_energy_kwh_m3=ratio(matched_kwh, matched_m3)
    )


def _band(wh_m3_m: float | None) -> Literal["good", "acceptable", "poor"] | None:
    if wh_m3_m is None:
        return None
    shown = round(wh_m3_m, 1)  # so that the band agrees with the printed figure
    return "good" if shown <= GOOD_WH_M3_M else "acceptable" if shown <= ACCEPTABLE_WH_M3_M else "poor"
