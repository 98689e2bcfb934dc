"""A table's numbers as plain arrays. Detectors make many small selections, for which pandas is too slow."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wetwell_core.readings import Mask, Times, Values


@dataclass(frozen=True, slots=True)
class Rows:
    """In order of time."""

    times_us: Times
    _numbers: NDArray[np.float64]
    _columns: dict[str, int]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        """From a table whose first column is its time."""
        names = [name for name in frame.columns[1:] if name not in ("pump", "signal")]
        columns = {name: index for index, name in enumerate(names)}
        return cls(frame.iloc[:, 0].to_numpy(np.int64), frame[names].to_numpy(np.float64), columns)

    def __len__(self) -> int:
        return len(self.times_us)

    def __getitem__(self, column: str) -> Values:
        return self._numbers[:, self._columns[column]]

    def where(self, which: Mask | slice) -> "Rows":
        return Rows(self.times_us[which], self._numbers[which], self._columns)

    def between(self, since_us: int, until_us: int | None) -> "Rows":
        first = int(np.searchsorted(self.times_us, since_us))
        return self.where(slice(first, None if until_us is None else int(np.searchsorted(self.times_us, until_us))))

    def total(self, column: str) -> float:
        return float(np.nansum(self[column]))


def median(values: Values) -> float:
    """Of the values that are known; NaN if none is."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan


def upper_quartile(values: Values) -> float:
    return median(values[values >= median(values)])


def spread(values: Values) -> float:
    """A standard deviation that outliers do not move."""
    return 1.4826 * median(np.abs(values - median(values)))


def share(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
