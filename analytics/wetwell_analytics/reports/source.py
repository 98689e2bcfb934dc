"""Where a report's figures come from, and what every report says about them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, Literal, TypeVar

from wetwell_analytics.figures import StationFigures
from wetwell_analytics.quarters import Quarter
from wetwell_analytics.tariffs import Prices, tariff_of
from wetwell_analytics.window import Window
from wetwell_core.clock import from_us
from wetwell_core.fleet.model import Fleet
from wetwell_core.fleet.station import Station

COMPLETE_COVERAGE = 0.98  # a few hours lost here and there do not make a quarter partial

# The least that will do: hours alone; with the pumps' hours, curves and findings; or with the runs too.
Detail = Literal["hours", "pumps", "runs"]
_Part = TypeVar("_Part")


@dataclass
class Source:
    """`load` gives a station's figures that cover at least the time asked for, or None."""

    fleet: Fleet
    load: Callable[[Station, datetime, datetime, Detail], StationFigures | None]
    alarms: Mapping[str, dict[str, int]] | None = None
    share_out: Callable[[Callable[["Source"], Any]], list[Any]] | None = None
    _prices: dict[tuple[str | None, Quarter], Prices] = field(default_factory=dict)

    def in_parts(self, work: Callable[["Source"], _Part]) -> list[_Part]:
        """The work's result for each share of the stations, in order. It may run in another process."""
        return self.share_out(work) if self.share_out else [work(self)]

    def window(self, station: Station, quarter: Quarter, detail: Detail) -> Window | None:
        return Window.of(self.load(station, quarter.since, quarter.until, detail), quarter.since, quarter.until)

    def prices(self, station: Station, quarter: Quarter) -> Prices:
        key = tariff_of(self.fleet, station), quarter
        if key not in self._prices:
            self._prices[key] = Prices(self.fleet, key[0], quarter.since, quarter.until)
        return self._prices[key]


@dataclass
class Coverage:
    """Gathers, station by station, how much of the quarter has data."""

    quarter: Quarter
    shares: list[float] = field(default_factory=list)
    days: list[date] = field(default_factory=list)
    without_data: list[str] = field(default_factory=list)

    def add(self, station: Station, window: Window | None) -> None:
        if window is None:
            self.without_data.append(station.id)
            return
        self.shares.append((window.total("covered_s") or 0.0) / 3600 / self.quarter.hours)
        self.days += [from_us(time_us).astimezone(self.quarter.zone).date() for time_us in window.hours_us[[0, -1]]]

    def extend(self, other: "Coverage") -> None:
        self.shares += other.shares
        self.days += other.days
        self.without_data += other.without_data

    def heading(self, fleet: Fleet) -> dict[str, Any]:
        """The fields of `Report`."""
        utility, now = fleet.utility, datetime.now(UTC).replace(microsecond=0)
        coverage = sum(self.shares) / len(self.shares) if self.shares else 0.0
        return {
            "utility": utility.name,
            "quarter": self.quarter.name,
            "since": self.quarter.since,
            "until": self.quarter.until,
            "timezone": utility.timezone,
            "made": now,
            "units": utility.units,
            "currency": utility.currency,
            "coverage": coverage,
            "partial": coverage < COMPLETE_COVERAGE or now < self.quarter.until,
            "first_day": min(self.days, default=None),
            "last_day": max(self.days, default=None),
            "stations_without_data": self.without_data,
        }
