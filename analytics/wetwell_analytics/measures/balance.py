"""The wet well's mass balance: what was pumped is what the well lost, plus what flowed in meanwhile."""

from dataclasses import dataclass

import numpy as np

from wetwell_analytics.measures.arrays import (
    first_known,
    neighbours,
    only,
    ratio,
    row_medians,
    row_quantiles,
    shifted,
    window_sums,
)
from wetwell_analytics.measures.curves import Described
from wetwell_analytics.measures.fills import Fills, fills
from wetwell_analytics.measures.pulses import erratic, flows_at_switches, pulsed
from wetwell_analytics.measures.slices import Slices
from wetwell_core.fleet.well import WetWell
from wetwell_core.readings import Mask, Values

# Pumps run long because the inflow is high, so beyond this the fills on either side understate it. A station
# whose runs are all long may go further, up to the second limit.
LONGEST_DRAWDOWN_S = (12 * 60.0, 3600.0)
SMALL_INFLOW_SHARE = 0.4  # of the volume; where the inflow is less, a drawdown may be of any length
FEWEST_POLLS = 1.5  # in the usual run; with fewer, whole runs may pass between two polls
RISING_SHARE = 0.25  # of the time; if the level is seen to rise for less, only the slowest fills are seen
PRECISE_TIMING = 0.03  # of a run's length

# Half-widths of 90 % intervals, for errors that do not average out over many cycles.
WELL_ERROR = 0.01  # its area and the level sensor's span
INFLOW_ERROR = 0.03  # of the inflow during a run, when taken from the fills around it
SET_POINT_ERROR_M = 0.03  # of the band between floats, as the fleet file gives it
PULSED_ERROR = 0.02
UNSEEN_RUNS_ERROR = 0.1


@dataclass(frozen=True, slots=True)
class Balance:
    """For each phase; NaN for one that is no drawdown, or could not be measured."""

    fills: Fills
    well: WetWell  # with no shape given, one of unit area: it serves to find levels, and gives no volumes
    volume_m3: Values
    error: Values  # relative
    flow_l_s: Values  # of the first pump, until another joined it
    mean_flow_l_s: Values  # the same, noisier where states are polled, but right on average
    pulsed: Mask


def balance(slices: Slices, described: Described) -> Balance:
    shaped = slices.station.wet_well.has_shape
    well = slices.station.wet_well if shaped else slices.station.wet_well.model_copy(update={"area_m2": 1.0})
    phases, filled = slices.phases, fills(slices, well)
    duration_s = filled.end_s - filled.start_s
    busy, joined = slices.busy[phases.first], slices.joined[phases.first]
    trusted = busy & shaped & _sees_every_run(slices, duration_s)

    before = only(joined, shifted(filled.inflow_m3_s, 1))
    after = shifted(only(joined, filled.inflow_m3_s), -1)
    metered = phases.sum(slices["inflow"] * slices.duration_s) / duration_s / 1000
    metered = only(phases.all(np.isfinite(slices["inflow"])), metered)
    inflow = np.maximum(first_known(metered, (before + after) / 2, before, after), 0)
    top_m3, bottom_m3 = only(joined, shifted(filled.top_m3, 1)), shifted(only(joined, filled.bottom_m3), -1)
    volume = np.maximum(top_m3 - bottom_m3 + inflow * duration_s, 0)
    inflow_share = np.minimum(first_known(ratio(inflow * duration_s, volume), 1.0), 1)
    longest_s = _longest_s(only(busy, duration_s))
    short = (duration_s <= longest_s) | (inflow_share <= SMALL_INFLOW_SHARE) | np.isfinite(metered)
    volume = only(trusted & short, volume)
    by_floats = shifted(filled.described, 1, False) | shifted(filled.described, -1, False)
    float_error = by_floats * first_known(ratio(SET_POINT_ERROR_M, well.level_m(top_m3) - well.level_m(bottom_m3)), 0)
    error = np.hypot(np.hypot(WELL_ERROR, INFLOW_ERROR * inflow_share), float_error)

    first_spell = slices.spells.of_row[phases.first]
    one_pump = (first_spell == slices.spells.of_row[phases.last]) & slices.alone.any(axis=0)[phases.first]
    delivering_s = phases.sum(slices.delivering_s.sum(axis=0))
    whole_flow = only(one_pump, ratio(volume, delivering_s))
    early_flow = only(trusted, _first_spell_flow(slices, well, filled, np.where(one_pump, inflow, before), longest_s))
    timed = slices.timing_s[phases.first] <= PRECISE_TIMING * duration_s
    steady = phases.max(slices.speed_spreads.max(axis=0, initial=0)) < 0.01
    flow = first_known(only(timed | ~steady, whole_flow), early_flow, whole_flow)
    mean_flow = first_known(whole_flow, early_flow)

    at_switches = flows_at_switches(slices, well, filled, described, trusted & one_pump & steady & np.isnan(metered))
    pulsing = pulsed(slices, well, filled, whole_flow, at_switches) & np.isnan(metered)
    replaced = pulsing & steady
    flow, mean_flow = np.where(replaced, at_switches, flow), np.where(replaced, at_switches, mean_flow)
    volume = np.where(replaced, at_switches * delivering_s, volume)
    sloped = _has_slopes(slices)
    error = np.where(replaced & sloped, PULSED_ERROR, error)
    # Pulses that the level readings are too few to show may have more than doubled the inflow during a run.
    error = np.where(
        (pulsing | erratic(filled)) & ~sloped & np.isnan(metered), np.hypot(error, 1.5 * inflow_share), error
    )

    if (missing_runs := busy & shaped & ~trusted).any():
        volume = np.where(missing_runs, _with_unseen_runs(slices, well, filled), volume)
        if described.system is None:  # run times are so coarse here that a data sheet is the better guide
            mean_flow = np.where(missing_runs, only(one_pump, ratio(volume, delivering_s)), mean_flow)
        error = np.where(missing_runs, UNSEEN_RUNS_ERROR, error)
    return Balance(filled, well, volume, error, 1000 * flow, 1000 * mean_flow, pulsing)


def _longest_s(drawdowns_s: Values) -> Values:
    """Half as long again as the shortest tenth of the last forty drawdowns, within the limits."""
    rows = np.flatnonzero(np.isfinite(drawdowns_s))
    longest_s = np.zeros(len(drawdowns_s))
    longest_s[rows] = 1.5 * row_quantiles(neighbours(drawdowns_s[rows], 39, 0), 0.1)
    return np.clip(longest_s, *LONGEST_DRAWDOWN_S)


def _has_slopes(slices: Slices) -> Mask:
    """Whether most runs around each have two level readings."""
    sloped = slices.busy[slices.phases.first]
    counts = slices.phases.sum(slices["level.count"])[sloped]
    sloped[sloped] = row_medians(neighbours(first_known(counts, 0.0), 12, 4)) >= 2
    return sloped


def _sees_every_run(slices: Slices, duration_s: Values) -> Mask:
    first = slices.phases.first
    sees: Mask = slices.timing_s[first] == 0
    rows = np.flatnonzero(slices.busy[first] & ~sees)
    polls = np.minimum(duration_s[rows] / slices.timing_s[first[rows]], 2)
    sees[rows] = np.nanmean(neighbours(polls, 24, 4), axis=1) >= FEWEST_POLLS
    return sees


def _with_unseen_runs(slices: Slices, well: WetWell, filled: Fills) -> Values:
    """The balance from the fill before a drawdown to the fill after it, which holds any runs between polls too.

    The inflow is that of the intervals, in those two fills and the next on either side, in which the level rose.
    """
    phases, seen = slices.phases, slices.samples(slices.phases)
    index = np.arange(len(phases))
    first, end = np.maximum(index - 3, 0), np.minimum(index + 3, len(phases))
    usable = slices.resting[phases.first] & ~filled.stuck
    risen_m3, rising_s = (
        window_sums(only(usable, phases.sum(slices[name])), first, end) for name in ("level.risen_m3", "level.rising_s")
    )
    enough = rising_s >= RISING_SHARE * window_sums(filled.end_s - filled.start_s, first, end)
    joined, stored_m3 = slices.joined[phases.first], only(usable, well.volume_m3(seen.first_m))
    between_s = only(joined & shifted(joined, -1, False), shifted(seen.first_s, -1) - shifted(seen.first_s, 1))
    volume = shifted(stored_m3, 1) - shifted(stored_m3, -1) + ratio(risen_m3, rising_s) * between_s
    return only(enough, np.maximum(volume, 0))


def _first_spell_flow(slices: Slices, well: WetWell, filled: Fills, inflow_m3_s: Values, longest_s: Values) -> Values:
    """From the level's slope while the first pump ran alone; with floats, from when the lag pump joined it."""
    spells, rows = slices.spells, slices.phases.first
    spell = spells.of_row[rows]
    seen, duration_s = slices.samples(spells), spells.sum(slices.duration_s)[spell]
    span_s = (seen.last_s - seen.first_s)[spell]
    delay_s = duration_s - spells.sum(slices.delivering_s.sum(axis=0))[spell]
    # The first reading may have come before the water moved; under polling, by this much on average.
    waited_s = np.maximum(delay_s - (seen.first_s[spell] - filled.start_s), 0)
    timing_s = slices.timing_s[rows]
    waited_s = np.where(timing_s > 0, np.minimum(ratio(delay_s**2 / 2, timing_s), delay_s), waited_s)
    drop_m3 = (well.volume_m3(seen.first_m) - well.volume_m3(seen.last_m))[spell]
    sloped = ratio(drop_m3 + inflow_m3_s * span_s, span_s - waited_s)
    flow = only(~filled.stuck & (span_s >= 0.3 * duration_s), sloped)
    if well.lag_start_level_m is not None:
        pumps_on = slices.on.sum(axis=0)
        lag_joined = shifted(only(slices.joined, pumps_on)[spells.first], -1)[spell] == 2
        rise_m3 = well.volume_m3(well.lag_start_level_m) - only(slices.joined[rows], shifted(filled.top_m3, 1))
        # Pumps that are meant to start together do so within moments.
        flow = first_known(flow, only(lag_joined & (duration_s > 20), inflow_m3_s - ratio(rise_m3, duration_s)))
    # Over a long spell the inflow is unknown; but a level that rises as fast as in the fill shows that nothing moved.
    typical = row_medians(neighbours(flow, 8, 0))
    telling = (duration_s <= longest_s) | ((flow < 0.2 * typical) & (drop_m3 < 0))
    return only(slices.alone.any(axis=0)[rows] & telling, np.maximum(flow, 0))
