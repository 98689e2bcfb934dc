"""How a station's pumps are holding up."""

from grafana_foundation_sdk.builders import timeseries

from wetwell_dashboards.board import DAY, IN_RANGE, OF_STATION, SPECIFIC_ENERGY, STATION, Board
from wetwell_dashboards.panels import lines, listing

_PUMP_HOURS = f"views.pump_hours where {OF_STATION} and {IN_RANGE}"


def _daily(title: str, value: str, unit: str) -> timeseries.Panel:
    sql = f"select {DAY} as time, pump_id as metric, {value} as value from {_PUMP_HOURS} group by 1, 2 order by 1"
    return lines(title, sql, unit, span=8)


def _while_running(column: str) -> str:
    return f"sum({column} * run_hours) / nullif(sum(run_hours) filter (where {column} is not null), 0)"


BOARD = Board(
    uid="wetwell-pumps",
    title="Pump health",
    description="Each pump's operating point and duty, day by day, and what to mend first.",
    console_path="/maintenance",
    since="now-30d",
    variables=[STATION],
    panels=[
        listing(
            "Pumps",
            f"""
            select pump_id as "Pump", sum(starts) as "Starts", max(max_starts_per_hour) as "Most starts in 60 min",
                sum(run_hours) as "Run hours", sum(volume_m3) as "m³", sum(energy_kwh) as "kWh",
                {SPECIFIC_ENERGY} as "kWh/m³"
            from {_PUMP_HOURS} group by 1 order by 1
            """,
            height=6,
        ),
        _daily("Flow", _while_running("flow_l_s"), "suffix: l/s"),
        _daily("Head", _while_running("head_m"), "lengthm"),
        _daily("Wire-to-water efficiency", _while_running("efficiency"), "percentunit"),
        _daily("Specific energy", SPECIFIC_ENERGY, "suffix: kWh/m³"),
        _daily("Most starts in 60 minutes", "max(max_starts_per_hour)", "none"),
        _daily("Run time", "sum(run_hours)", "suffix: h"),
        listing(
            "Open findings in the whole fleet, by urgency and cost",
            """
            select station_id as id, station_name as "Station", pump_id as "Pump", urgency as "Urgency",
                message as "Finding", action as "Action", round(yearly_cost) as "Cost a year", since as "Since"
            from views.findings where until is null order by rank, yearly_cost desc nulls last limit 1000
            """,
            links_to="wetwell-pumps",
            height=12,
        ),
    ],
)
