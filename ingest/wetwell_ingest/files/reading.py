"""One table's readings, a block of rows at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wetwell_core.errors import InputError
from wetwell_core.readings import Qualities, Quality, Times, Trace, Values
from wetwell_core.signals import Kind
from wetwell_ingest.files import words
from wetwell_ingest.files.account import Account
from wetwell_ingest.files.flags import FlagReader
from wetwell_ingest.files.layout import Layout
from wetwell_ingest.files.matching import Names, Target
from wetwell_ingest.files.numbers import DecimalMarks, Numbers, read_numbers
from wetwell_ingest.files.options import FileOptions
from wetwell_ingest.files.routing import Route, Router
from wetwell_ingest.files.rows import TimedRows
from wetwell_ingest.files.tables import Block, Indices, Table, grouped, groups, quoted
from wetwell_ingest.values import converted, read_word

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs"}


class Piece(NamedTuple):
    """Some readings of one signal: as the file gives them, and as a trace in the signal's own unit."""

    target: Target
    times_us: Times
    raw: Values
    flags: Qualities
    trace: Trace


class TableReader:
    def __init__(self, table: Table, layout: Layout, names: Names, options: FileOptions, account: Account) -> None:
        self._table, self._layout, self._names, self._account = table, layout, names, account
        self._rows = TimedRows(table, layout, names, options, account)
        self._router = Router(table, layout, names, account)
        self._flags = FlagReader(options.bad_flags)
        self._marks = DecimalMarks(
            options.decimal,
            "." if table.separator == "," else None,
            lambda: ([block.columns[value.column.index] for value in layout.values] for block in self._rows.blocks()),
        )

    def pieces(self) -> Iterator[Piece]:
        for block, times_us in self._rows:
            self._account.rows += len(block)
            yield from self._of_block(block, times_us)
        self._sum_up()

    def _of_block(self, block: Block, times_us: Times) -> Iterator[Piece]:
        layout = self._layout
        routes: dict[int, list[tuple[Route, Indices | slice]]] = {}
        for key, rows in grouped(block, layout.key_columns):
            lines = block.lines[rows]
            for route in self._router.routes(key, int(lines[0]), len(lines)):
                routes.setdefault(route.value.column.index, []).append((route, rows))
        bad = {}
        for index, routed in routes.items():
            cells, flag = block.columns[index], routed[0][0].value.flag
            numbers = read_numbers(cells, self._marks.of(index, cells, block.lines))
            if flag and flag not in bad:
                bad[flag] = self._flags.bad(block.columns[flag.index]) * np.int16(Quality.BAD_AT_SOURCE)
            flags = bad[flag] if flag else np.zeros(len(block), np.int16)
            for route, rows in routed:
                present = numbers.present[rows]
                if not present.all():
                    self._account.missing += int((~present).sum())
                    rows = np.flatnonzero(present) if isinstance(rows, slice) else rows[present]
                if present.any():
                    yield self._piece(route, times_us[rows], self._raw(route.target, numbers, rows), flags[rows])

    def _raw(self, target: Target, numbers: Numbers, rows: Indices | slice) -> Values:
        """With words, and units typed beside numbers, turned into what the column's binding expects."""
        if numbers.text_of is None:
            return numbers.values[rows]
        raw, text_of, binding = numbers.values[rows].copy(), numbers.text_of[rows], target.binding
        for same in groups(text_of):
            if not (text := numbers.texts[text_of[same[0]]]):
                continue
            if binding.signal.kind is Kind.STATE:
                meant = words.STATE_WORDS.get(binding.name.rpartition(".")[2], {}).get(text)
                raw[same] = read_word(text) if meant is None else (meant - binding.offset) / (binding.scale or 1)
            elif not math.isnan(raw[same[0]]):
                scale, offset = self._in_unit(target, text)
                raw[same] = np.round((raw[same] * scale + offset - binding.offset) / (binding.scale or 1), 9)
        return raw

    def _in_unit(self, target: Target, unit: str) -> tuple[float, float]:
        try:
            binding = self._names.fleet.by_id[target.station_id].tag_table.resolve(target.binding.name, unit)
        except InputError:
            binding = None
        return (binding.scale, binding.offset) if binding else (math.nan, 0)

    def _piece(self, route: Route, times_us: Times, raw: Values, flags: Qualities) -> Piece:
        values, quality = converted(route.target.binding, raw, flags)
        trace = Trace.of(times_us, values, quality)
        if len(trace) < len(raw):
            kept = trace.values[np.searchsorted(trace.times_us, times_us)]
            if differing := int(((kept != values) & ~np.isnan(values)).sum()):
                what = "another value was given for the same time, and the later one was kept"
                self._account.doubt(what, f"under {quoted(route.account.heading)}", differing)
        if unreadable := int(np.isnan(raw).sum()):
            self._account.doubt(
                "values that are not numbers were flagged", f"under {quoted(route.account.heading)}", unreadable
            )
        route.account.readings += len(trace)
        self._account.add(route.target.station_id, trace)
        return Piece(route.target, times_us, raw, flags, trace)

    def _sum_up(self) -> None:
        table = self._table
        form = (
            [] if table.source.sheet else [table.encoding, _SEPARATOR_NAMES.get(table.separator, repr(table.separator))]
        )
        form.append("long" if self._layout.signal else "wide")
        self._account.form = ", ".join(form + [f"times in {self._rows.zone}"] * self._rows.any_local)
        if table.encoding_doubt and not all(map(str.isascii, self._account.warnings())):
            self._account.doubt("some names are unknown", table.encoding_doubt)
        for flag, count in self._flags.unknown.items():
            self._account.doubt(f"values flagged {quoted(flag)} were taken as sound", "if not, give --bad-flag", count)
