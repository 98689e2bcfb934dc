"""Choosing the readings that a chart needs."""

import numpy as np
from numpy.typing import NDArray

from wetwell_core.readings import Trace, Values


def peaks(buckets: NDArray[np.int64], values: Values) -> NDArray[np.intp]:
    """The positions, in order, of the lowest, the highest and the last value in each run of equal `buckets`.

    The last is the one that holds afterwards: without it, a brief peak could seem to go on until the next reading.
    """
    if not len(values):
        return np.empty(0, dtype=np.intp)
    begins = np.append(True, buckets[1:] != buckets[:-1])
    starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
    chosen = [np.append(starts[1:], len(values)) - 1]
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == extreme.reduceat(values, starts)[run])
        chosen.append(hits[np.append(True, np.diff(run[hits]) != 0)])
    return np.unique(np.concatenate(chosen))


def thinned(trace: Trace, most: int) -> Trace:
    """At most `most` usable readings: the first, and the `peaks` of each equal step of time."""
    trace = trace[trace.usable]
    if len(trace) <= most:
        return trace
    elapsed_us = trace.times_us - trace.times_us[0]
    step_us = elapsed_us[-1] // ((most - 1) // 3) + 1
    kept = np.zeros(len(trace), dtype=bool)
    kept[peaks(elapsed_us // step_us, trace.values)] = kept[0] = True
    return trace[kept]
