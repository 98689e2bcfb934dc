"""One station over time."""

from wetwell_dashboards.board import (
    IN_RANGE,
    IS_SHORT_RANGE,
    OF_STATION,
    PERIOD,
    SPECIFIC_ENERGY,
    STATION,
    Board,
    choice,
)
from wetwell_dashboards.panels import bars, figure, lines, listing, states

_HOURS = f"views.hours where {OF_STATION} and {IN_RANGE}"
_PUMP_HOURS = f"views.pump_hours where {OF_STATION} and {IN_RANGE}"
_READINGS = f"views.readings where {OF_STATION} and {IN_RANGE} and usable and {IS_SHORT_RANGE}"
_SIGNAL = choice(
    "signal", f"select signal as __text, signal as __value from views.latest where {OF_STATION} order by 1"
)

BOARD = Board(
    uid="wetwell-station",
    title="Station",
    description="One station's level, pumps, flow and energy.",
    console_path="/stations/${station}",
    since="now-24h",
    refresh="1m",
    variables=[STATION, _SIGNAL],
    panels=[
        figure("Level now", "select level_m from views.stations where id = ${station:sqlstring}", "lengthm"),
        figure("Open alarms", f"select count(*) from views.alarms where {OF_STATION} and is_open", trouble_from=1),
        figure("Volume", f"select sum(volume_m3) from {_HOURS}", "m3"),
        figure("Energy", f"select sum(energy_kwh) from {_HOURS}", "kwatth"),
        figure("Specific energy", f"select {SPECIFIC_ENERGY} from {_HOURS}", "suffix: kWh/m³"),
        figure("Starts", f"select sum(starts) from {_PUMP_HOURS}"),
        lines(
            "Level",
            f"""
            select time, 'Level' as metric, value from {_READINGS} and signal = 'level'
            union all
            select time, metric, value
            from views.hours, lateral (values ('Lowest', level_min_m), ('Highest', level_max_m)) as _ (metric, value)
            where {OF_STATION} and {IN_RANGE} and not {IS_SHORT_RANGE}
            order by 1
            """,
            "lengthm",
            span=24,
        ).description("Each reading over 3 days or less; each hour's lowest and highest over longer ranges."),
        states(
            "Pump runs, for ranges up to 3 days",
            f"""
            select start as "Start", stop as "Stop", pump_id as "Pump", 'running' as "State" from views.runs
            where {OF_STATION} and stop > $__timeFrom() and start < $__timeTo() and {IS_SHORT_RANGE} order by 1
            """,
        ),
        lines(
            "Volume",
            f"""
            select {PERIOD} as time, sum(volume_m3) as "Pumped", sum(inflow_m3) as "Inflow" from {_HOURS}
            group by 1 order by 1
            """,
            "m3",
        ),
        bars(
            "Run time",
            f"""
            select {PERIOD} as time, pump_id as metric, sum(run_hours) as value from {_PUMP_HOURS}
            group by 1, 2 order by 1
            """,
            "suffix: h",
        ),
        lines(
            "$signal, for ranges up to 3 days",
            f"""
            select time, trim(signal || ' ' || unit) as metric, value from {_READINGS}
            and signal = ${{signal:sqlstring}} order by 1
            """,
        ),
        listing(
            "Latest readings",
            f"""
            select signal as "Signal", value as "Value", unit as "Unit", time as "Time", usable as "Usable"
            from views.latest where {OF_STATION} order by signal
            """,
            span=12,
            height=8,
        ),
        listing(
            "Findings",
            f"""
            select urgency as "Urgency", pump_id as "Pump", message as "Finding", action as "Action",
                since as "Since", until as "Until"
            from views.findings where {OF_STATION} and since < $__timeTo() and (until is null or until > $__timeFrom())
            order by until desc, rank
            """,
        ),
    ],
)
