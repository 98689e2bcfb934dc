"""Where the energy goes."""

from wetwell_dashboards.board import DAY, IN_RANGE, PERIOD, SPECIFIC_ENERGY, Board
from wetwell_dashboards.panels import bars, figure, lines, listing

_HOURS = f"views.hours where {IN_RANGE}"

BOARD = Board(
    uid="wetwell-energy",
    title="Energy",
    description="The fleet's energy, volume and specific energy. Reports price it by tariff.",
    console_path="/reports",
    since="now-30d",
    refresh="30m",
    panels=[
        figure("Energy", f"select sum(energy_kwh) from {_HOURS}", "kwatth", span=6),
        figure("Volume", f"select sum(volume_m3) from {_HOURS}", "m3", span=6),
        figure("Specific energy", f"select {SPECIFIC_ENERGY} from {_HOURS}", "suffix: kWh/m³", span=6),
        figure(
            "Cost at the utility's flat price",
            f"select sum(energy_kwh) * (select price_per_kwh from views.utility) from {_HOURS}",
            "locale",
            span=6,
        ),
        bars(
            "Energy",
            f'select {PERIOD} as time, sum(energy_kwh) as "Energy" from {_HOURS} group by 1 order by 1',
            "kwatth",
        ),
        lines(
            "Specific energy",
            f'select {DAY} as time, {SPECIFIC_ENERGY} as "Fleet" from {_HOURS} group by 1 order by 1',
            "suffix: kWh/m³",
        ),
        listing(
            "Stations, by energy",
            f"""
            select id, name as "Station", kwh as "kWh", 100 * kwh / nullif(sum(kwh) over (), 0) as "Share, %",
                m3 as "m³", specific as "kWh/m³", volume_method as "Volume by", energy_method as "Energy by"
            from views.stations join (
                select station_id, sum(energy_kwh) as kwh, sum(volume_m3) as m3, {SPECIFIC_ENERGY} as specific
                from {_HOURS} group by 1
            ) as totals on station_id = id
            order by kwh desc nulls last
            """,
            links_to="wetwell-station",
            height=14,
        ).description("Specific energy depends on the lift, so compare a station only with its own past."),
    ],
)
