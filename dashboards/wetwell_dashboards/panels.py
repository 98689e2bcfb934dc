"""The kinds of panel that the dashboards are made of. Each takes SQL over the `views` schema."""

from collections.abc import Mapping
from inspect import cleandoc
from typing import Any

from grafana_foundation_sdk.builders import common, geomap, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.builders.dashboard import DashboardLink, FieldColor, ThresholdsConfig
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.geomap import TooltipMode

DATA_SOURCE_TYPE = "grafana-postgresql-datasource"
DATA_SOURCE_UID = "wetwell"
DATA_SOURCE = options.DataSourceRef(type_val=DATA_SOURCE_TYPE, uid=DATA_SOURCE_UID)

# Colour is for trouble only, and always stands beside a word or a number.
_TROUBLE = {"critical": "dark-red", "high": "red", "offline": "red", "failing": "red", "medium": "orange"}


class Sql(Dataquery, Builder["Sql"]):
    """A PostgreSQL query, for which the SDK has no builder."""

    def __init__(self, text: str, shape: str) -> None:
        self._text, self._shape = cleandoc(text), shape

    def build(self) -> "Sql":
        return self

    def to_json(self) -> dict[str, Any]:
        query = {"rawSql": self._text, "format": self._shape, "rawQuery": True, "editorMode": "code"}
        return {"refId": "A", "datasource": DATA_SOURCE, **query}


def figure(title: str, sql: str, unit: str = "none", *, trouble_from: float | None = None, span: int = 4) -> stat.Panel:
    """One number. A null shows as unknown, never as zero."""
    return (
        stat.Panel()
        .title(title)
        .datasource(DATA_SOURCE)
        .with_target(Sql(sql, "table"))
        .unit(unit)
        .no_value("unknown")
        .thresholds(_steps("text", {} if trouble_from is None else {trouble_from: "red"}))
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .span(span)
        .height(4)
    )


def lines(title: str, sql: str, unit: str = "none", *, span: int = 12) -> timeseries.Panel:
    """Rows in order of `time`, with a column for each line, or `metric` and `value`."""
    return (
        timeseries.Panel()
        .title(title)
        .datasource(DATA_SOURCE)
        .with_target(Sql(sql, "time_series"))
        .unit(unit)
        .line_interpolation(options.LineInterpolation.STEP_AFTER)  # a value holds until the next
        .legend(_legend())
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
        .span(span)
        .height(8)
    )


def bars(title: str, sql: str, unit: str = "none", *, span: int = 12) -> timeseries.Panel:
    """Amounts that add up, stacked."""
    return (
        lines(title, sql, unit, span=span)
        .draw_style(options.GraphDrawStyle.BARS)
        .bar_alignment(options.BarAlignment.AFTER)
        .fill_opacity(80)
        .stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))
    )


def states(title: str, sql: str) -> statetimeline.Panel:
    """Rows of start, end and state, with a band for each value of the column `Pump`."""
    by_pump = {"fields": ["Pump"], "keepFields": False, "naming": {"asLabels": True}}
    return (
        statetimeline.Panel()
        .title(title)
        .datasource(DATA_SOURCE)
        .with_target(Sql(sql, "table"))
        .with_transformation(model.DataTransformerConfig("partitionByValues", options=by_pump))
        .color_scheme(FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue"))
        .display_name("${__field.labels.Pump}")
        .merge_values(False)
        .show_value(options.VisibilityMode.NEVER)
        .legend(_legend().show_legend(False))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.SINGLE))
        .span(24)
        .height(5)
    )


def listing(title: str, sql: str, *, links_to: str | None = None, span: int = 24, height: int = 9) -> table.Panel:
    """A table. With `links_to`, a row opens that dashboard at the station in its `id` column."""
    colours = {word: model.ValueMappingResult(color=colour) for word, colour in _TROUBLE.items()}
    # Grafana's schema admits only objects in an override, so the rest is set for all columns.
    verdicts = model.MatcherConfig("byNames", {"mode": "include", "names": ["Status", "Urgency", "Priority"]})
    return (
        table.Panel()
        .title(title)
        .datasource(DATA_SOURCE)
        .with_target(Sql(sql, "table"))
        .no_value("–")
        .thresholds(_steps("transparent", {}))
        .mappings([model.ValueMap(colours)])
        .with_override(verdicts, [model.DynamicConfigValue("custom.cellOptions", {"type": "color-background"})])
        .data_links([_station_link(links_to)] if links_to else [])
        .filterable(True)
        .span(span)
        .height(height)
    )


def station_map(title: str, sql: str, *, links_to: str, span: int) -> geomap.Panel:
    """Rows with `id`, `latitude`, `longitude` and `Alarms`."""
    markers = {
        "showLegend": False,
        "style": {"color": {"field": "Alarms"}, "size": {"field": "Alarms", "min": 5, "max": 12}, "opacity": 0.8},
    }
    where = common.FrameGeometrySource().mode(options.FrameGeometrySourceMode.COORDS)
    layer = common.MapLayerOptions().type("markers").name("Stations").config(markers).tooltip(True)
    return (
        geomap.Panel()
        .title(title)
        .datasource(DATA_SOURCE)
        .with_target(Sql(sql, "table"))
        .view(geomap.MapViewConfig().id("fit").zoom(14))
        .controls(geomap.ControlsOptions().show_zoom(True).show_attribution(True))
        .basemap(common.MapLayerOptions().type("default").name("Map"))
        .layers([layer.location(where.latitude("latitude").longitude("longitude"))])
        .tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS))
        .thresholds(_steps("gray", {1: "red"}))
        .data_links([_station_link(links_to)])
        .span(span)
        .height(12)
    )


def _station_link(dashboard_uid: str) -> DashboardLink:
    url = f"/d/{dashboard_uid}?var-station=${{__data.fields.id:percentencode}}&${{__url_time_range}}"
    return DashboardLink("Open this station").type(model.DashboardLinkType.LINK).url(url)


def _legend() -> common.VizLegendOptions:
    legend = common.VizLegendOptions().display_mode(options.LegendDisplayMode.LIST)
    return legend.placement(options.LegendPlacement.BOTTOM).show_legend(True)


def _steps(base: str, colours: Mapping[float, str]) -> ThresholdsConfig:
    steps = [model.Threshold(value, colour) for value, colour in colours.items()]
    # Grafana takes the first step to begin at minus infinity, whatever its value.
    return ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps([model.Threshold(0, base), *steps])
