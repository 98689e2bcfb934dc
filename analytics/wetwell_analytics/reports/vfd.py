"""The drive report's figures."""

import math
from functools import partial
from typing import get_args

from wetwell_analytics.drives.study import DriveCase, Verdict, study_drive
from wetwell_analytics.quarters import Quarter
from wetwell_analytics.reports.figures import DriveReport
from wetwell_analytics.reports.source import Coverage, Source


def _study(quarter: Quarter, source: Source) -> tuple[Coverage, list[DriveCase]]:
    coverage, cases = Coverage(quarter), []
    for station in source.fleet.stations:
        window = source.window(station, quarter, "pumps")
        coverage.add(station, window)
        if window:
            cases.append(study_drive(window, source.prices(station, quarter)))
        else:
            cases.append(DriveCase(id=station.id, name=station.label, missing=["readings in this quarter"]))
    return coverage, cases


def drive_report(source: Source, quarter: Quarter) -> DriveReport:
    (coverage, cases), *others = source.in_parts(partial(_study, quarter))
    for their_coverage, their_cases in others:
        coverage.extend(their_coverage)
        cases += their_cases
    settings = source.fleet.reports
    return DriveReport(
        **coverage.heading(source.fleet),
        discount_rate=settings.discount_rate,
        drive_life_years=settings.drive_life_years,
        stations=sorted(cases, key=_rank),
    )


def _rank(case: DriveCase) -> tuple[int, float]:
    worth = next((each for each in (case.net_present_value, case.yearly_saving_kwh) if each is not None), -math.inf)
    return get_args(Verdict).index(case.verdict), -worth
