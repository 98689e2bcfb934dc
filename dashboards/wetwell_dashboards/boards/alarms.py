"""Open alarms, and the load that alarms put on the people on call."""

from wetwell_dashboards.board import IN_RANGE, PERIOD, Board
from wetwell_dashboards.panels import bars, figure, listing

_RAISED = f"(select *, raised_at as time from views.alarms) as alarms where {IN_RANGE}"
_COLUMNS = """station_id as id, station_name as "Station", priority as "Priority", message as "Alarm",
                state as "State", raised_at as "Raised", acknowledged_by as "Acknowledged by\""""

BOARD = Board(
    uid="wetwell-alarms",
    title="Alarms",
    description="What is open, how often alarms come, and how soon they are acknowledged.",
    console_path="/alarms",
    since="now-7d",
    refresh="1m",
    panels=[
        figure("Open", "select count(*) from views.alarms where is_open", span=6),
        figure(
            "Not acknowledged",
            "select count(*) from views.alarms where is_open and state = 'unacknowledged'",
            trouble_from=1,
            span=6,
        ),
        figure("Raised in this range", f"select count(*) from {_RAISED}", span=6),
        figure(
            "Median time to acknowledge",
            f"select percentile_cont(0.5) within group (order by acknowledged_after_s) from {_RAISED}",
            "s",
            span=6,
        ),
        listing(
            "Open alarms",
            f"select {_COLUMNS} from views.alarms where is_open order by rank, raised_at desc limit 1000",
            links_to="wetwell-station",
        ),
        bars(
            "Alarms raised",
            f"select {PERIOD} as time, priority as metric, count(*) as value from {_RAISED} group by 1, 2 order by 1",
        ),
        listing(
            "Most frequent",
            f"""
            select station_id as id, station_name as "Station", pump_id as "Pump", code as "Code", count(*) as "Alarms"
            from {_RAISED} group by 1, 2, 3, 4 order by 5 desc limit 20
            """,
            links_to="wetwell-station",
            span=12,
            height=8,
        ),
        listing(
            "History",
            f'select {_COLUMNS}, returned_at as "Returned" from {_RAISED} order by raised_at desc limit 1000',
            links_to="wetwell-station",
        ),
    ],
)
