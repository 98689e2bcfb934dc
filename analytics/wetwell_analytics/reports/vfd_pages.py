"""The drive report's pages and tables."""

from collections.abc import Iterator, Sequence

from wetwell_analytics.display import Display
from wetwell_analytics.drives import replay, study
from wetwell_analytics.drives.economics import INVESTMENT_FACTORS, PRICE_FACTORS
from wetwell_analytics.drives.study import DriveCase
from wetwell_analytics.reports import charts
from wetwell_analytics.reports.figures import DriveReport
from wetwell_analytics.reports.front import MOST_BARS, bar_label, coverage_warning, display_of, notes_sheet, subtitle
from wetwell_analytics.reports.layout import (
    Block,
    Cell,
    Charts,
    Column,
    Heading,
    Layout,
    Paragraph,
    Table,
    Tile,
    Tiles,
    counted,
    day_text,
    listed,
)

_PARTIAL = "Yearly figures are scaled up from that time."
_COLOURS = {"pays back": charts.COLOURS[2], "marginal": charts.COLOURS[1], "never pays back": charts.MUTED}
_STATION = Column("Station", "name", width=2)
_SETTING = (Column("Set to", "frequency_hz", "frequency"), Column("Saves", "saving_share", "share"))
_SAVINGS = (
    Column("A year", "yearly_saving_kwh", "energy", 2),
    Column("A year", "yearly_saving", "money", 2),
    Column("Low", "yearly_saving_low", "money", 2),
    Column("High", "yearly_saving_high", "money", 2),
)
_FITTED = (
    _STATION,
    Column("Runs at", "present_frequency_hz", "frequency"),
    Column("Achieved a year", "achieved_yearly_kwh", "energy", 2),
    Column("Achieved a year", "achieved_yearly_saving", "money", 2),
    Column("Best speed", "frequency_hz", "frequency"),
    Column("More a year", lambda case: case.yearly_saving_kwh if case.surely_saves else "none sure", "energy", 2),
    Column("More a year", lambda case: case.yearly_saving if case.surely_saves else None, "money", 2),
)
_UNTOLD = (_STATION, Column("What is missing", lambda case: "; ".join(case.missing), width=8))
_SPEEDS = (
    Column("Frequency", "frequency_hz", "frequency"),
    Column("One pump's flow", "flow_l_s", "flow"),
    Column("Velocity", "velocity_m_s", "velocity"),
    Column("Specific energy", "specific_energy_kwh_m3", "specific_energy"),
    Column("Ruled out by", "barred_by"),
)


def drive_layout(report: DriveReport, station_pages: bool) -> Layout:
    def pages() -> Iterator[Block]:
        yield from _fleet_pages(report)
        yield Heading("Method", 1)
        yield from _methods(report)
        for case in report.stations if station_pages else ():
            if case.speeds:
                yield from _station_page(report, case)

    return Layout("Drive payback report", subtitle(report), report.made, display_of(report), pages, _sheets(report))


def lead(report: DriveReport) -> str:
    display, paying, candidates = display_of(report), _with_verdict(report, "pays back"), _candidates(report)
    sentences = []
    if paying:
        invested, saved = (sum(getattr(case, name) for case in paying) for name in ("investment", "yearly_saving"))
        sentences.append(
            f"Drives pay at {len(paying)} of the {counted(len(candidates), 'station')} studied: about "
            f"{display.text(invested, 'money', 2)} would save {display.text(saved, 'money', 2)} a year."
        )
    elif candidates:
        sentences.append(
            f"No drive is worth buying for its energy saving at the {counted(len(candidates), 'station')} studied."
        )
    if fitted := _with_verdict(report, "has a drive"):
        sentences.append(f"Drives are already fitted at {counted(len(fitted), 'station')}.")
    if untold := _with_verdict(report, "cannot tell"):
        sentences.append(f"Too little is known to judge {counted(len(untold), 'station')}.")
    return " ".join(sentences) or "The fleet has no stations."


def _with_verdict(report: DriveReport, *verdicts: str) -> list[DriveCase]:
    return [case for case in report.stations if case.verdict in verdicts]


def _candidates(report: DriveReport) -> list[DriveCase]:
    return _with_verdict(report, *_COLOURS)


def _ranking(cases: Sequence[DriveCase], *more: Column) -> Table:
    money = (
        Column("Invest", "investment", "money", 2),
        Column(
            "Payback", lambda case: "never" if case.verdict == "never pays back" else case.payback_years, "years", 2
        ),
        Column("NPV", "net_present_value", "money", 2),
    )
    return Table.of([_STATION, *_SETTING, *_SAVINGS, *money, Column("Verdict", "verdict"), *more], cases)


def _fleet_pages(report: DriveReport) -> Iterator[Block]:
    display, candidates = display_of(report), _candidates(report)
    yield from coverage_warning(report, _PARTIAL)
    yield Paragraph(lead(report), "lead")
    if any(case.investment_assumed for case in candidates):
        yield Paragraph(
            "Investments marked as assumed on the station pages are planning figures. Get quotes before deciding.",
            "note",
        )
    valued = [case for case in candidates if case.net_present_value is not None][:MOST_BARS]
    if len(valued) > 1:
        bars = [
            (bar_label(n, case.name), case.net_present_value or 0, case.verdict) for n, case in enumerate(valued, 1)
        ]
        title = display.titled(f"Net present value over {report.drive_life_years:g} years", "money")
        yield Charts([charts.ranking_chart(bars, title, _COLOURS)], 9 * len(bars) if bars[8:] else 14 * len(bars))
    if candidates:
        yield Heading("Stations without drives, the best purchase first")
        yield _ranking(candidates)
    if fitted := _with_verdict(report, "has a drive"):
        yield Heading("Stations that have drives")
        yield Paragraph(
            "Achieved is against the same pumps with no drive. More is what the best speed would add.",
            "note",
        )
        yield Table.of(_FITTED, fitted)
    if untold := _with_verdict(report, "cannot tell"):
        yield Heading("Stations that cannot be judged")
        yield Table.of(_UNTOLD, untold)


def _station_page(report: DriveReport, case: DriveCase) -> Iterator[Block]:
    display = display_of(report)
    yield Heading(f"{case.name}: {case.verdict}", 1, new_page=True)
    yield Paragraph(_advice(case, display), "lead")
    if case.mend_first:
        yield Paragraph(f"{listed(case.mend_first)}. Then make this report again.", "warning", "Mend first:")
    yield Tiles(_tiles(report, case))
    yield Heading("Energy at each speed")
    yield _speed_chart(case, display)
    yield Paragraph(_basis(case, display))
    if case.sensitivity:
        yield Heading("If the price or the investment differs")
        yield Paragraph("Payback, and net present value in brackets.", "note")
        yield _sensitivity(report, case)


def _advice(case: DriveCase, display: Display) -> str:
    hertz, share = display.text(case.frequency_hz, "frequency"), display.text(abs(case.saving_share or 0), "share")
    setting = f"{hertz}{', with a daily flush at full speed' if case.daily_flushing else ''}"
    if case.verdict == "has a drive":
        achieved_kwh = case.achieved_yearly_kwh or 0
        achieved = display.text(abs(achieved_kwh), "energy", 2)
        done = f"The drives {'save' if achieved_kwh >= 0 else 'add'} about {achieved} a year against fixed speed."
        if achieved_kwh < 0:
            done += " They may still be needed to keep the flow even."
        if not case.surely_saves:
            return f"{done} The best speed is {setting}; any gain from changing to it is too small to be sure of."
        return f"{done} Set them to {setting}, to save {share} of today's energy."
    if (case.yearly_saving_kwh or 0) <= 0:
        return f"Do not fit drives to save energy. Even at the best speed, {hertz}, they would use {share} more."
    opening = {"pays back": "Fit drives.", "never pays back": "Do not fit drives to save energy."}.get(case.verdict, "")
    worth = (
        f" They are worth buying below {display.text(case.break_even_investment, 'money', 2)}."
        if case.break_even_investment
        else ""
    )
    lacking = f" To judge the purchase, give {' and '.join(case.missing)}." if case.missing else ""
    return f"{opening} The best speed is {setting}. It saves {share} of the energy.{worth}{lacking}".strip()


def _tiles(report: DriveReport, case: DriveCase) -> list[Tile]:
    display = display_of(report)

    def tile(title: str, value: float | None, kind: str, *lines: str) -> Tile:
        return Tile(title, display.number(value, kind, 2), display.unit(kind).label, lines)

    def between(low: float | None, high: float | None, kind: str) -> str:
        return f"{display.number(low, kind, 2)} to {display.number(high, kind, 2)}"

    tiles = [tile("Best speed", case.frequency_hz, "frequency")]
    if case.verdict == "has a drive":
        tiles.append(tile("Runs at", case.present_frequency_hz, "frequency"))
        tiles.append(tile("Achieved a year", case.achieved_yearly_kwh, "energy"))
        if not case.surely_saves:
            return tiles
    kwh_range = between(case.yearly_saving_kwh_low, case.yearly_saving_kwh_high, "energy")
    tiles.append(tile("To save a year", case.yearly_saving_kwh, "energy", kwh_range))
    if case.yearly_saving is not None:
        tiles.append(
            tile(
                "Net saving a year",
                case.yearly_saving,
                "money",
                between(case.yearly_saving_low, case.yearly_saving_high, "money"),
            )
        )
    if case.net_present_value is not None:
        never = case.verdict == "never pays back"
        within = f"within {report.drive_life_years:g} years" if case.payback_years else ""
        tiles.append(Tile("Payback", "never", within) if never else tile("Payback", case.payback_years, "years"))
        tiles.append(tile("Net present value", case.net_present_value, "money"))
    return tiles


def _speed_chart(case: DriveCase, display: Display) -> Charts:
    factor, rows = display.unit("specific_energy").factor, case.speeds
    now = (case.specific_energy_now_kwh_m3 or 0) * factor
    allowed = sum(not row.barred_by for row in rows)
    # Near shut-off the curve climbs without end, and would flatten the part that matters.
    barred = [row for row in rows[allowed - 1 :] if row.specific_energy_kwh_m3 * factor < 1.5 * now]
    parts = {
        "With a drive": rows[:allowed],
        "Ruled out": barred,
    }
    curves = {
        label: ([row.frequency_hz for row in part], [row.specific_energy_kwh_m3 * factor for row in part])
        for label, part in parts.items()
        if len(part) > 1
    }
    points = {
        "Best speed": ([case.frequency_hz or 0], [(case.specific_energy_with_drive_kwh_m3 or 0) * factor]),
        "Today": ([case.present_frequency_hz or rows[0].frequency_hz], [now]),
    }
    return Charts([charts.speed_chart(curves, points, display.titled("Specific energy", "specific_energy"))], 170)


def _basis(case: DriveCase, display: Display) -> str:
    notes = [
        f"The station uses about {display.text(case.yearly_energy_kwh, 'energy', 2)} a year, judging by "
        f"{display.number(case.hours_replayed, 'count')} hours of its own inflow.",
        f"Static lift is {display.text(case.static_head_m, 'height', 2)}, "
        f"or {display.text(case.static_share, 'share')} of the head at full speed; only the rest falls with the speed.",
    ]
    if case.limited_by:
        notes.append(f"A lower speed is ruled out by the {case.limited_by}.")
    if (case.peak_hours_share or 0) >= 0.005:
        notes.append(f"In {display.text(case.peak_hours_share, 'share')} of hours the inflow needs some full speed.")
    if case.investment is not None:
        invested, upkeep = (display.text(each, "money", 2) for each in (case.investment, case.upkeep_per_year))
        notes.append(f"The investment is {'assumed to be ' if case.investment_assumed else ''}{invested}.")
        notes += [f"Added upkeep is {upkeep} a year."] if case.upkeep_per_year is not None else []
    return " ".join(notes)


def _sensitivity(report: DriveReport, case: DriveCase) -> Table:
    display, cells = display_of(report), {}
    for each in case.sensitivity:
        pays = each.payback_years is not None and each.payback_years <= report.drive_life_years
        payback = display.text(each.payback_years, "years", 2) if pays else "never"
        cells[each.price_factor, each.investment_factor] = (
            f"{payback} ({display.text(each.net_present_value, 'money', 2)})"
        )

    def moved(what: str, factor: float) -> str:
        return f"{what} {'as given' if factor == 1 else display.text(factor - 1, 'share', signed=True)}"

    rows: list[list[Cell]] = [
        [moved("Price", price), *(cells[price, cost] for cost in INVESTMENT_FACTORS)] for price in PRICE_FACTORS
    ]
    return Table([Column("", ""), *(Column(moved("Investment", cost), "") for cost in INVESTMENT_FACTORS)], rows)


def _methods(report: DriveReport) -> list[Paragraph]:
    notes = {
        "Replay.": "Each hour's pumped volume is run against the station's fitted pump and system curves: as it is "
        "controlled today, and at each whole hertz. The static lift stays; the drive's losses and those of the "
        "part-loaded motor are counted. Inflow that the set speed cannot carry is pumped at full speed, "
        "until the level is back at the start level.",
        "Limits.": "No speed is advised below the lowest frequency or the pump's lowest flow. Where the main runs "
        f"too slowly, it is flushed at full speed for at least {replay.FLUSH_S // 60} minutes a day, which is counted.",
        "Range.": f"Low and high allow {study.MODEL_UNCERTAINTY * 100:.0f} % of today's energy for the model, "
        f"{study.SEASON_UNCERTAINTY * 100:.0f} % of the saving for the season, and the uncertainty of the volume.",
        "Money.": "Savings are at the quarter's hourly prices, less added upkeep. Payback is simple; one longer than "
        f"the drive's life of {report.drive_life_years:g} years is given as never. Net present value (NPV) is over "
        f"that life at {report.discount_rate * 100:g} %. Marginal means that it pays back but its NPV is below zero. "
        f"Softer starts are not priced. Made on {day_text(report.made.date())}.",
    }
    return [Paragraph(text, label=label) for label, text in notes.items()]


def _sheets(report: DriveReport) -> dict[str, Table]:
    more = (
        Column("Low a year", "yearly_saving_kwh_low", "energy"),
        Column("High a year", "yearly_saving_kwh_high", "energy"),
        Column("Upkeep a year", "upkeep_per_year", "money"),
        Column("Investment is", lambda case: "assumed" if case.investment_assumed else "given"),
        Column("Break-even investment", "break_even_investment", "money"),
        Column("Static share of head", "static_share", "share"),
        Column("Daily flushing", lambda case: "yes" if case.daily_flushing else "no"),
        Column("Id", "id"),
    )
    sensitivity = (
        Column("Price factor", "price_factor", "number"),
        Column("Investment factor", "investment_factor", "number"),
        Column("Payback", "payback_years", "years"),
        Column("NPV", "net_present_value", "money"),
    )
    return {
        "Ranking": _ranking(_candidates(report), *more),
        "Have drives": Table.of(_FITTED, _with_verdict(report, "has a drive")),
        "Cannot tell": Table.of(_UNTOLD, _with_verdict(report, "cannot tell")),
        "Speeds": Table.by_station(report.stations, "speeds", _SPEEDS),
        "Sensitivity": Table.by_station(report.stations, "sensitivity", sensitivity),
        "Notes": notes_sheet([*coverage_warning(report, _PARTIAL), *_methods(report)]),
    }
