"""The drive report's figures."""

import math
from typing import get_args

from wetwell_analytics.drives.study import DriveCase, Verdict, study_drive
from wetwell_analytics.quarters import Quarter
from wetwell_analytics.reports.figures import DriveReport
from wetwell_analytics.reports.source import Coverage, Source


def drive_report(source: Source, quarter: Quarter) -> DriveReport:
    coverage, cases = Coverage(source.fleet, quarter), []
    for station in source.fleet.stations:
        window = source.window(station, quarter, "pumps")
        coverage.add(station, window)
        if window:
            cases.append(study_drive(window, source.prices(station, quarter)))
        else:
            cases.append(DriveCase(id=station.id, name=station.label, missing=["readings in this quarter"]))
    settings = source.fleet.reports
    return DriveReport(
        **coverage.heading(),
        discount_rate=settings.discount_rate,
        drive_life_years=settings.drive_life_years,
        stations=sorted(cases, key=_rank),
    )


def _rank(case: DriveCase) -> tuple[int, float]:
    worth = next((each for each in (case.net_present_value, case.yearly_saving_kwh) if each is not None), -math.inf)
    return get_args(Verdict).index(case.verdict), -worth
