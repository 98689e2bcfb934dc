"""A dashboard as a list of panels, and the SQL that several of them share."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard, DashboardLink, QueryVariable
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from wetwell_dashboards.panels import DATA_SOURCE

TAG = "wetwell"
OF_STATION = "station_id = ${station:sqlstring}"
IN_RANGE = "$__timeFilter(time)"
_RANGE = "($__timeTo()::timestamptz - $__timeFrom()::timestamptz)"
# Raw readings are drawn only this far; beyond it a panel reads hourly figures, so its cost does not grow with them.
IS_SHORT_RANGE = f"{_RANGE} <= interval '3 days'"
# Grafana's own $__timeGroup knows no time zone, and a day is the utility's local one.
_ZONE = "(select timezone from views.utility)"
PERIOD = f"date_trunc(case when {_RANGE} <= interval '8 days' then 'hour' else 'day' end, time, {_ZONE})"
DAY = f"date_trunc('day', time, {_ZONE})"
# Only time that has both energy and volume counts.
SPECIFIC_ENERGY = "sum(matched_energy_kwh) / nullif(sum(matched_volume_m3), 0)"


def choice(name: str, sql: str) -> QueryVariable:
    """A drop-down, from a query of `__text` and `__value`."""
    variable = QueryVariable(name).label(name.capitalize()).datasource(DATA_SOURCE).query(sql).definition(sql)
    return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).allow_custom_value(False)


STATION = choice("station", "select name as __text, id as __value from views.stations order by name")


@dataclass(frozen=True)
class Board:
    uid: str
    title: str
    description: str
    console_path: str
    since: str
    panels: Sequence[Builder[model.Panel]]
    variables: Sequence[QueryVariable] = ()
    refresh: str = "5m"

    def document(self, console_url: str) -> dict[str, Any]:
        """The JSON model that Grafana takes."""
        others = DashboardLink("Wetwell").type(model.DashboardLinkType.DASHBOARDS).tags([TAG]).include_vars(True)
        console = DashboardLink("Console").type(model.DashboardLinkType.LINK).url(console_url + self.console_path)
        builder = (
            Dashboard(self.title)
            .uid(self.uid)
            .description(self.description)
            .tags([TAG])
            .time(self.since, "now")
            .refresh(self.refresh)
            .tooltip(model.DashboardCursorSync.CROSSHAIR)
            .links([others, console.icon("external link").target_blank(True)])
            .variables(list(self.variables))
        )
        for panel in self.panels:
            builder.with_panel(panel)
        document: dict[str, Any] = json.loads(JSONEncoder().encode(builder.build()))
        for number, built in enumerate(document["panels"], start=1):
            built["id"] = number
        return document
