"""One small export of simulated readings, and ways to write it again as other programs would."""

import csv
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")
FLEET = """
utility: {timezone: Europe/Berlin}
stations:
  - id: mill
    name: Mühlenweg
    pumps: [{id: p1}, {id: p2}]
    tags:
      LT-101: level
      Füllstand: level
      Уровень: level
      P1_RUN: p1.running
      P1_KW: p1.power
      EM-1: energy
  - id: quay
    pumps: [{id: p1}]
    tags: {LT-201: "level [cm]"}
"""
HEADINGS = ["time", "station", "level [m]", "p1.running", "p1.power [kW]", "energy [kWh]"]
SIGNALS = ["level", "p1.running", "p1.power", "energy"]
TAGS = ["LT-101", "P1_RUN", "P1_KW", "EM-1"]
AUTUMN = datetime(2025, 10, 25, 20, 0, tzinfo=UTC)  # the clocks go back five hours later
SPRING = datetime(2025, 3, 29, 20, 0, tzinfo=UTC)


def records(start=AUTUMN, count=60, step=timedelta(minutes=20)):
    """Each a time and the values of SIGNALS."""
    return [
        (start + n * step, round(0.6 + n % 7 * 0.127, 3), n % 3 // 2, n % 3 // 2 * 7.25, round(41234.5 + n * 1.7, 1))
        for n in range(count)
    ]


def utc(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def local(pattern="%Y-%m-%d %H:%M:%S"):
    return lambda moment: moment.astimezone(BERLIN).strftime(pattern)


def wide(given=None, time=utc, number=str, headings=HEADINGS):
    rows = [[time(moment), "mill", *map(number, values)] for moment, *values in given or records()]
    return [list(headings), *rows]


def long(given=None, time=utc, names=SIGNALS):
    rows = [
        [time(moment), "mill", name, str(value)]
        for moment, *values in given or records()
        for name, value in zip(names, values, strict=True)
    ]
    return [["time", "station", "signal", "value"], *rows]


def text(rows, separator=",", end="\n", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **dialect).writerows(rows)
    return out.getvalue()


def xlsx(sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def xls(rows):
    import xlwt

    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell, *[dated] * isinstance(cell, datetime))
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods(rows):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow

    book, table = OpenDocumentSpreadsheet(), Table(name="Data")
    for row in rows:
        table.addElement(line := TableRow())
        for cell in row:
            if isinstance(cell, datetime):
                line.addElement(TableCell(valuetype="date", datevalue=cell.isoformat()))
            elif isinstance(cell, str):
                line.addElement(TableCell(valuetype="string", stringvalue=cell))
            else:
                line.addElement(TableCell(valuetype="float", value=cell))
    book.spreadsheet.addElement(table)
    book.write(out := io.BytesIO())
    return out.getvalue()


def zipped(members):
    import zipfile

    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def typed():
    """As a workbook holds them: local times and true numbers."""
    return wide(time=lambda moment: moment.astimezone(BERLIN).replace(tzinfo=None, fold=0), number=lambda value: value)


def as_records(readings):
    """A station's readings in the shape of `records`, to compare them."""
    traces = [readings[signal] for signal in SIGNALS]
    assert set(readings) == set(SIGNALS)
    assert all(trace.usable.all() and trace.times_us.tolist() == traces[0].times_us.tolist() for trace in traces)
    moments = [datetime.fromtimestamp(time_us / 1e6, UTC) for time_us in traces[0].times_us.tolist()]
    return list(zip(moments, *(trace.values.tolist() for trace in traces), strict=True))
