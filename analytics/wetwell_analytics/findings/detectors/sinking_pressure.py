"""A leaking check valve by the gauge alone, which needs no sound past to compare with."""

from collections.abc import Iterator

import numpy as np

from wetwell_analytics.findings.finding import Finding
from wetwell_analytics.findings.flow_faults import CHECK_VALVE_LEAK
from wetwell_analytics.findings.rows import Rows, median, spread
from wetwell_analytics.findings.window import Days, Window

KINDS = (CHECK_VALVE_LEAK,)
_LEAST_SAG_BAR = 0.012  # more than a main loses in settling after a stop
_LEAST_SAG = 0.02  # of the standing pressure
_SIGMAS = 5.0
_FEWEST_RESTS = 6


def detect(window: Window) -> Iterator[Finding]:
    runs = window.runs
    rests = runs.where(np.abs(runs["standing_first_bar"] - runs["standing_last_bar"]) >= 0)
    days = Days.of(rests)
    for spell in days.lasting([_sinks(day) for day in days.rows]):
        during = rests.between(*spell)
        first_bar, last_bar = median(during["standing_first_bar"]), median(during["standing_last_bar"])
        message = (
            f"After each stop the pressure in the main sinks from {window.text(first_bar, 'pressure')} "
            f"to {window.text(last_bar, 'pressure')}: water is running back."
        )
        evidence = {"after_stop_bar": first_bar, "before_start_bar": last_bar, "rests": len(during)}
        yield window.finding(CHECK_VALVE_LEAK, spell, message, evidence)


def _sinks(rests: Rows) -> bool:
    sags_bar = rests["standing_first_bar"] - rests["standing_last_bar"]
    chance_bar = _SIGMAS * spread(sags_bar) / np.sqrt(len(rests))
    least_bar = max(_LEAST_SAG_BAR, _LEAST_SAG * median(rests["standing_first_bar"]), chance_bar)
    return len(rests) >= _FEWEST_RESTS and median(sags_bar) > least_bar
