"""Tables as bytes: a line of JSON that names the columns, then their numbers, compressed.

Each day is packed on its own, yet a quarter unpacks in a few milliseconds. Nothing in a block is ever executed.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from wetwell_core.clock import DAY_US
from wetwell_core.errors import WetwellError
from wetwell_core.readings import Mask, Values

_FORMAT = 1
_CODEC = pa.Codec("zstd", compression_level=1)
_SIZE_BYTES = 4
_TEXT_COLUMNS = ("pump", "signal")


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table in order of its first column, a time in microseconds, which a float holds exactly until 2255."""

    names: tuple[str, ...]
    columns: Values  # one row of the array for each column of the table
    words: tuple[str, ...] = field(default=())  # a text column holds positions in this

    @classmethod
    def of(cls, frame: pd.DataFrame, key: str) -> Self:
        given, texts = frame.columns.tolist(), [name for name in _TEXT_COLUMNS if name in frame.columns]
        cells = frame.to_numpy(copy=True).T  # one call costs less than picking out the columns
        rows = [*map(given.index, texts)]
        words = np.unique(cells[rows].astype(str))
        cells[rows] = words.searchsorted(cells[rows].astype(str))
        names = (key, *sorted(name for name in given if name != key))
        return cls(names, cells[[*map(given.index, names)]].astype(np.float64), tuple(words.tolist()))

    @classmethod
    def joined(cls, sheets: Sequence["Sheet"], names: Sequence[str]) -> Self:
        """One after another, with `names` first. A column that a sheet lacks is not known there."""
        names = tuple(dict.fromkeys([*names, *(name for sheet in sheets for name in sheet.names)]))
        words = tuple(sorted({word for sheet in sheets for word in sheet.words}))
        columns = np.full((len(names), sum(map(len, sheets))), np.nan)
        start = 0
        for sheet in sheets:
            part = columns[:, start : start + len(sheet)]
            part[[*map(names.index, sheet.names)]] = sheet.columns
            for row in (names.index(name) for name in _TEXT_COLUMNS if name in sheet.names and sheet.words != words):
                part[row] = np.searchsorted(words, sheet.words)[part[row].astype(np.intp)]
            start += len(sheet)
        return cls(names, columns, words)

    @classmethod
    def unpacked(cls, blocks: Iterable[bytes], names: Sequence[str]) -> Self:
        sheets = []
        for heading, alike in groupby((block.partition(b"\n") for block in blocks), key=lambda parts: parts[0]):
            stored_names, words = _read_heading(heading)
            days = [_decompressed(body).reshape(len(stored_names), -1) for _, _, body in alike]
            sheets.append(cls(stored_names, np.concatenate(days, axis=1), words))
        return cls.joined(sheets, names)

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: slice | Mask) -> "Sheet":
        return Sheet(self.names, self.columns[:, rows], self.words)

    def between(self, since_us: float, until_us: float) -> "Sheet":
        first, end = self.columns[0].searchsorted([since_us, until_us])
        return self[first:end]

    def spliced(self, new: "Sheet", since_us: int, until_us: int) -> "Sheet":
        """With `new` in place of its rows from `since_us` up to `until_us`."""
        return Sheet.joined([self.between(-np.inf, since_us), new, self.between(until_us, np.inf)], new.names)

    def column(self, name: str) -> Values:
        column: Values = self.columns[self.names.index(name)]
        return column

    def total(self, name: str) -> float | None:
        """None if no row knows it."""
        known = self.column(name)[np.isfinite(self.column(name))]
        return float(known.sum()) if len(known) else None

    def of_pump(self, pump_id: str) -> "Sheet":
        return self[self.column("pump") == (self.words.index(pump_id) if pump_id in self.words else -1)]

    def texts(self, name: str) -> list[str]:
        return [self.words[position] for position in self.column(name).astype(np.intp).tolist()]

    def packed_day(self, day: int) -> bytes | None:
        """None for a day with no rows. Equal figures pack to equal bytes, so an unchanged day need not be written."""
        columns = self.between(day * DAY_US, (day + 1) * DAY_US).columns
        if not columns.size:
            return None
        heading = json.dumps({"format": _FORMAT, "columns": self.names, "words": self.words}, separators=(",", ":"))
        numbers = np.where(np.isnan(columns), np.nan, columns).astype("<f8").tobytes()
        compressed: bytes = _CODEC.compress(numbers, asbytes=True)
        return b"%s\n%s%s" % (heading.encode(), len(numbers).to_bytes(_SIZE_BYTES), compressed)

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.columns.T, columns=_labels(self.names), copy=False)
        frame[self.names[0]] = self.columns[0].astype(np.int64)
        for name in _TEXT_COLUMNS:
            if name in self.names:
                frame[name] = pd.array(self.words, dtype="str").take(self.column(name).astype(np.intp))
        return frame


@lru_cache(maxsize=256)
def _labels(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


@lru_cache(maxsize=1024)
def _read_heading(heading: bytes) -> tuple[tuple[str, ...], tuple[str, ...]]:
    described = json.loads(heading)
    if described["format"] != _FORMAT:
        raise WetwellError("these figures were stored by a newer Wetwell: upgrade this one")
    return tuple(described["columns"]), tuple(described["words"])


def _decompressed(body: bytes) -> Values:
    size = int.from_bytes(body[:_SIZE_BYTES])
    return np.frombuffer(_CODEC.decompress(body[_SIZE_BYTES:], size, asbytes=True), dtype="<f8")
