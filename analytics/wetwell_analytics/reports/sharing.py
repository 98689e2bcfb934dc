"""A large fleet's report, shared out among this machine's cores."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

from wetwell_analytics.quarters import Quarter
from wetwell_analytics.reports.keeping import stored_source
from wetwell_analytics.reports.source import Source
from wetwell_core.fleet.model import Fleet
from wetwell_core.store.connection import connect

STATIONS_PER_PROCESS = 100  # fewer are read sooner than a process starts
MOST_PROCESSES = 8  # each holds a database connection

_Part = TypeVar("_Part")


def on_all_cores(source: Source, database_url: str, quarter: Quarter) -> Source:
    """For a command. A Celery worker may not start processes, and the API should not."""
    fleet = source.fleet
    count = min(os.cpu_count() or 1, MOST_PROCESSES, len(fleet.stations) // STATIONS_PER_PROCESS)
    if count < 2:
        return source
    size = -(-len(fleet.stations) // count)
    shares = [fleet.stations[start : start + size] for start in range(0, len(fleet.stations), size)]
    fleets = [fleet.model_copy(update={"stations": stations}) for stations in shares]

    def share_out(work: Callable[[Source], _Part]) -> list[_Part]:
        with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
            return list(pool.map(partial(_work_on, work, database_url, quarter), fleets))

    return replace(source, share_out=share_out)


def _work_on(work: Callable[[Source], _Part], database_url: str, quarter: Quarter, fleet: Fleet) -> _Part:
    with connect(database_url) as connection:
        return work(stored_source(connection, fleet, quarter))
