"""A report of either kind, and its files."""

import json
from dataclasses import dataclass
from typing import Literal

from wetwell_analytics.quarters import Quarter
from wetwell_analytics.reports import energy_pages, vfd_pages
from wetwell_analytics.reports.energy import energy_report
from wetwell_analytics.reports.figures import Report
from wetwell_analytics.reports.layout import Layout
from wetwell_analytics.reports.pdf import as_pdf
from wetwell_analytics.reports.source import Source
from wetwell_analytics.reports.vfd import drive_report
from wetwell_analytics.reports.workbook import as_workbook


@dataclass(frozen=True)
class Made:
    report: Report
    layout: Layout
    lead: str

    def file(self, extension: Literal["pdf", "xlsx", "json"]) -> bytes:
        if extension == "json":
            data = self.layout.display.converted(json.loads(self.report.model_dump_json(by_alias=True)))
            return json.dumps(data, ensure_ascii=False, indent=1).encode()
        return as_pdf(self.layout) if extension == "pdf" else as_workbook(self.layout)


def make_report(kind: Literal["energy", "vfd"], source: Source, quarter: Quarter, station_pages: bool = True) -> Made:
    if kind == "energy":
        energy = energy_report(source, quarter, station_pages)
        return Made(energy, energy_pages.energy_layout(energy, station_pages), energy_pages.lead(energy))
    drives = drive_report(source, quarter)
    return Made(drives, vfd_pages.drive_layout(drives, station_pages), vfd_pages.lead(drives))
