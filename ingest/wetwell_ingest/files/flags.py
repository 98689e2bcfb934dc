"""Columns in which a historian says whether each value is sound."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from wetwell_core.fleet.tags import folded
from wetwell_core.readings import Mask
from wetwell_ingest.files import words
from wetwell_ingest.files.tables import Cells, distinct

OPC_GOOD = 192
_OPC_FIRST_UNCERTAIN = 64
_OPC_UA_FIRST_BAD = 0x8000_0000
_MOST_UNKNOWN_FLAGS = 20


class FlagReader:
    """For one table. A flag whose meaning is not known leaves its value in use, and is counted in `unknown`."""

    def __init__(self, bad_flags: Iterable[str]) -> None:
        self._bad = set(map(folded, bad_flags))
        self._opc = False
        self.unknown: Counter[str] = Counter()

    def bad(self, cells: Cells) -> Mask:
        flags, flag_of = distinct(cells)
        self._opc |= str(OPC_GOOD) in flags
        verdicts = [self._is_bad(folded(flag)) for flag in flags]
        for flag, verdict, count in zip(flags, verdicts, np.bincount(flag_of).tolist(), strict=True):
            if verdict is None and (flag in self.unknown or len(self.unknown) < _MOST_UNKNOWN_FLAGS):
                self.unknown[flag] += count
        return np.array([bool(verdict) for verdict in verdicts], bool)[flag_of]

    def _is_bad(self, flag: str) -> bool | None:
        if flag in self._bad or words.BAD_FLAG.match(flag):
            return True
        if not (flag.isascii() and flag.isdigit() and len(flag) <= 10):
            return False if words.GOOD_FLAG.match(flag) else None
        code = int(flag)
        # Zero is bad in classic OPC, which shows itself by its code for good, and good nearly everywhere else.
        if code >= _OPC_UA_FIRST_BAD or (self._opc and code < _OPC_FIRST_UNCERTAIN):
            return True
        return False if code == 0 or OPC_GOOD <= code <= 255 else None
