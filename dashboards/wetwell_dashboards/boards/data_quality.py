"""Whether the figures can be trusted: gaps, bad values, rejects and failing jobs."""

from wetwell_dashboards.board import IN_RANGE, PERIOD, Board
from wetwell_dashboards.panels import figure, lines, listing

_RANGE_HOURS = "extract(epoch from least($__timeTo()::timestamptz, now()) - $__timeFrom()::timestamptz) / 3600"

BOARD = Board(
    uid="wetwell-data-quality",
    title="Data quality",
    description="Gaps, flagged values, rejected readings and the state of the jobs that make the figures.",
    console_path="/setup",
    since="now-7d",
    panels=[
        figure("Never heard from", "select count(*) from views.stations where last_reading is null", span=6),
        figure("Signals flagged now", "select count(*) from views.latest where not usable", trouble_from=1, span=6),
        figure("Failing jobs", "select count(*) from views.jobs where failures > 0", trouble_from=1, span=6),
        figure(
            "Longest wait for figures",
            "select coalesce(extract(epoch from now() - min(waiting_since)), 0) from views.jobs",
            "s",
            trouble_from=300,
            span=6,
        ),
        lines(
            "Stations with data",
            f"""
            select {PERIOD} as time, count(distinct station_id) as "Stations" from views.hours
            where {IN_RANGE} and coverage > 0 group by 1 order by 1
            """,
        ),
        listing(
            "Coverage, the worst first",
            f"""
            select id, name as "Station",
                least(100, 100 * coalesce(hours, 0) / greatest({_RANGE_HOURS}, 1)) as "Data, %",
                last_reading as "Last reading", volume_method as "Volume by", energy_method as "Energy by"
            from views.stations left join (
                select station_id, sum(coverage) as hours from views.hours where {IN_RANGE} group by 1
            ) as covered on station_id = id
            order by 3, name
            """,
            links_to="wetwell-station",
            span=12,
            height=8,
        ),
        listing(
            "Rejected readings",
            """
            select station_id as "Sender", name as "Name", reason as "Reason", count as "Times", last_at as "Last"
            from views.rejects where last_at >= $__timeFrom() order by last_at desc limit 1000
            """,
        ),
        listing(
            "Signals whose latest value is flagged",
            """
            select station_id as id, name as "Station", signal as "Signal", value as "Value", time as "Time"
            from views.latest join views.stations on id = station_id where not usable order by time desc limit 1000
            """,
            links_to="wetwell-station",
            span=12,
        ),
        listing(
            "Jobs",
            """
            select station_id as id, name as "Station", case when failures > 0 then 'failing' else 'ok' end as "Status",
                refreshed_at as "Refreshed", waiting_since as "Waiting since", error as "Error"
            from views.jobs join views.stations on id = station_id order by failures desc, waiting_since
            """,
            links_to="wetwell-station",
            span=12,
        ),
    ],
)
