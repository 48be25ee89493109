"""The scores and the network measures of the US federal rule, 23 CFR 490."""

from __future__ import annotations

import calendar
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from transportstats import _checks
from transportstats._checks import FloatArray, Seed
from transportstats._words import counted, listed
from transportstats.reliability import _dependence, _fast, _periods
from transportstats.reliability._federal import network, rule
from transportstats.reliability._federal import roads as _roads
from transportstats.reliability._federal.readings import DAY, Readings, Record, dates_of, record_of
from transportstats.reliability._federal.tables import FederalMeasures, FederalScores
from transportstats.reliability._sample import warn

_PERIODS = ("weekday_am", "weekday_mid", "weekday_pm", "weekend", "overnight")
_DAYTIME = len(_periods.DAYTIME)
_PERCENTS = np.array([rule.NORMAL, rule.LOTTR, rule.TTTR])
_MEASURES = pd.DataFrame(
    {"decimals": [1, 1, 2], "least": [0, 0, 1], "most": [100, 100, np.inf]},
    pd.Index(["interstate_reliable", "non_interstate_reliable", "tttr_index"], name="measure"),
)
_MOST_OF_A_YEAR = 0.9  # of its days; a quiet road has days without a reading even in a full export
_FEWEST_RESAMPLES = 50
_FEWEST_BLOCKS = 5
_ENOUGH_BLOCKS = {"day": 28, "week": 8}

# Takes one period's readings, and gives the three percentiles along its last axis.
Percentiles = Callable[[Readings], FloatArray]


class _Plan(NamedTuple):
    """How the intervals are to be made."""

    resamples: int
    rng: np.random.Generator
    level: float
    block: str


class _Resampled(NamedTuple):
    """Each segment's worst LOTTR and worst TTTR, with a row for each resample."""

    lottr: FloatArray
    tttr: FloatArray
    blocks: int


def federal_scores(
    trips: pd.DataFrame,
    trucks: pd.DataFrame | None = None,
    resamples: int = 0,
    rng: Seed = 0,
    *,
    level: float = 0.95,
    block: str = "day",
    year: int | None = None,
    round_seconds: bool = True,
) -> pd.DataFrame:
    """Each segment's LOTTR and TTTR, and its pass or fail, as a US agency reports them.

    The level of travel time reliability (LOTTR) is the 80th percentile of a period's 15-minute
    readings over their median. The truck travel time reliability (TTTR) takes the 95th percentile.
    A segment is reliable if its LOTTR is under 1.50 in all four daytime periods.

    Parameters
    ----------
    trips : pandas.DataFrame
        The readings of all vehicles, as ``data.read_travel_times`` returns them: ``segment``,
        ``time`` on the local clock, and ``travel_time`` in seconds. Single trips and 5-minute
        readings are first averaged over 15 minutes. Blanks and zeros are left out and counted.
    trucks : pandas.DataFrame, optional
        The readings of trucks, for the TTTR. Where one is missing, that of all vehicles stands in.
        Without this table, the TTTR is that of ``trips``.
    resamples : int, default 0
        The number of bootstrap resamples for an interval around each ``lottr``: at least 50, or 0
        for no interval.
    rng : int, numpy.random.Generator or numpy.random.SeedSequence, default 0
        The seed or generator for the bootstrap.
    level : float, default 0.95
        The confidence level, between 0 and 1.
    block : {"day", "week"}, default "day"
        What is resampled, as in `federal_measures`.
    year : int, optional
        The calendar year to score. It is needed if the readings span more than one.
    round_seconds : bool, default True
        Round each reading to a whole second, as the rule says. The R package tpm does not, so
        pass False to get its numbers. On a segment that takes a few seconds, rounding can turn
        the verdict, and a warning says so if most readings are under 10 seconds.

    Returns
    -------
    pandas.DataFrame
        One row for each segment, which is the index, with these columns:

        - ``lottr`` and ``tttr`` are those of the worst period, and ``reliable`` is the verdict.
          All three are missing where there is no reading to score.
        - ``low`` and ``high``, if there are resamples, are the ends of the interval for ``lottr``.
          They are missing for a segment with readings on fewer than five days.
        - ``worst_period`` names the period of ``lottr``, and ``periods`` counts the daytime
          periods that have readings. The verdict rests on those.
        - ``readings`` and ``days`` say how much was scored. ``full_year`` is False for a segment
          with readings on fewer than nine in ten days of the year.
        - ``lottr_weekday_am``, ``lottr_weekday_mid``, ``lottr_weekday_pm`` and ``lottr_weekend``
          hold each period. So do the same four for ``tttr``, and ``tttr_overnight``.

        It is shown with ``attrs["account"]``, which says what was done, and has ``plot(ax=None)``.

    Raises
    ------
    ValueError
        If the readings span two years and ``year`` is not given. Also if many times have two
        readings, as when the exports for trucks and for cars were joined.

    See Also
    --------
    federal_measures : The measures of the whole network, with intervals.

    Notes
    -----
    This follows 23 CFR 490.509, 490.511, 490.609 and 490.611, with the periods of `fhwa_period`.
    The rule allows any usual percentile function. We take the nearest rank, as tpm does, so an
    agency that interpolates can get slightly different scores. Halves are rounded up, and a
    reading under half a second counts as one second.

    Examples
    --------
    >>> from transportstats import data, reliability
    >>> scores = reliability.federal_scores(data.load("oregon_15min"))
    >>> scores.loc["448904123", ["lottr", "worst_period", "full_year"]].to_dict()
    {'lottr': 1.39, 'worst_period': 'weekday 10-16', 'full_year': False}
    """
    plan = _checked_plan(resamples, rng, level, block)
    record = record_of(trips, trucks, year, round_seconds)
    scores = FederalScores(_scores(record))
    if plan.resamples:
        _add_ends(scores, _resample(record, plan), plan)
    _explain(scores, record)
    warn(record.cautions)
    return scores


def federal_measures(
    trips: pd.DataFrame,
    segments: pd.DataFrame,
    trucks: pd.DataFrame | None = None,
    resamples: int = 1000,
    rng: Seed = 0,
    *,
    level: float = 0.95,
    block: str = "day",
    occupancy: float = 1.7,
    year: int | None = None,
    round_seconds: bool = True,
) -> pd.DataFrame:
    """The three federal reliability measures of a network, each with a confidence interval.

    They are the percentage of person-miles on reliable segments, on the Interstate and on the rest
    of the National Highway System (NHS), and the truck travel time reliability (TTTR) index, which
    is the mean of the Interstate segments' worst TTTR, weighted by length. Peak-hour excessive
    delay and the file for the Highway Performance Monitoring System are not covered.

    Parameters
    ----------
    trips : pandas.DataFrame
        The readings of all vehicles, as for `federal_scores`.
    segments : pandas.DataFrame
        A table as ``data.read_segments`` returns it. It needs ``segment`` as a column or the
        index, ``miles``, ``aadt`` (annual average daily traffic) and ``f_system`` (1 for the
        Interstate). It may have ``nhs_pct`` (the percentage of the length on the NHS, or else
        100), ``faciltype`` (1 for a one-way road; otherwise ``aadt`` is halved) and ``occupancy``.
        Only main lines on the NHS count, so a segment is left out of all three measures if its
        ``faciltype`` is not 1, 2 or 6, or if its ``nhs`` is 0 or −1.
    trucks : pandas.DataFrame, optional
        The readings of trucks. Without them, the TTTR index is that of ``trips``.
    resamples : int, default 1000
        The number of bootstrap resamples, at least 50, or 0 for no interval.
    rng : int, numpy.random.Generator or numpy.random.SeedSequence, default 0
        The seed or generator for the bootstrap.
    level : float, default 0.95
        The confidence level, between 0 and 1.
    block : {"day", "week"}, default "day"
        What is resampled. Choose weeks if weather or roadworks last for several days.
    occupancy : float, default 1.7
        The number of persons in a vehicle, for the segments that do not give their own.
    year : int, optional
        The calendar year to score. It is needed if the readings span more than one.
    round_seconds : bool, default True
        Round each reading to a whole second, as the rule says.

    Returns
    -------
    pandas.DataFrame
        The rows ``interstate_reliable``, ``non_interstate_reliable`` (both in per cent) and
        ``tttr_index``, with the columns ``estimate``, ``low`` and ``high``. A measure without
        segments is NaN. The table is shown with ``attrs["account"]``, and it also has:

        - ``segments``, the table of `federal_scores` with each segment's ``system``, ``miles`` and
          yearly ``person_miles``. Its ``left_out`` says why a segment is not in the percentages.
          The TTTR index needs only a length and a TTTR.
        - ``standard_error``, a Series, and ``plot(ax=None)``.

    Warns
    -----
    transportstats.DataWarning
        If segments are left out, which it counts and names, or if there are few days.

    Notes
    -----
    Each resample draws whole days, with the readings of all segments together, and keeps the
    numbers of weekdays and of weekend days. The interval reaches Student's t times the root mean
    square distance of the resamples from the estimate. It says how much the measure could move by
    the luck of the days, in a period like the one observed. It does not cover other seasons or
    errors in the traffic volumes.

    The worst of four noisy scores is too high on average, so a short record understates the share
    that is reliable. The interval allows for only part of that, and can cover too seldom when a
    large network has a few weeks of readings. The notebook ``06_federal`` measures its coverage.

    Examples
    --------
    >>> import pandas as pd
    >>> from transportstats import data, reliability
    >>> trips = data.load("oregon_15min")
    >>> made_up = {"miles": 0.5, "aadt": 20_000, "f_system": 3}
    >>> segments = pd.DataFrame({"segment": trips["segment"].unique(), **made_up})
    >>> measures = reliability.federal_measures(trips, segments)
    >>> measures.loc["non_interstate_reliable"].round().to_dict()
    {'estimate': 100.0, 'low': 97.0, 'high': 100.0}
    """
    plan = _checked_plan(resamples, rng, level, block)
    occupancy = _checks.positive("occupancy", occupancy)
    record = record_of(trips, trucks, year, round_seconds)
    days = _days(record)
    scores = _scores(record)
    middle_date = dates_of(days[days.size // 2])
    attributes = _roads.attributes(segments, scores.index, occupancy, middle_date)
    resampled = _resample(record, plan) if plan.resamples else None
    _add_ends(scores, resampled, plan)
    roads = _roads.weighed(attributes, scores)
    _name_left_out(roads, record)

    scored = roads.loc[scores.index.astype(str)]
    exact = _measures(scores["lottr"].to_numpy(), scores["tttr"].to_numpy(), scored)
    errors, reach = np.full((2, exact.size), np.nan)
    if resampled:
        replicates = _measures(resampled.lottr, resampled.tttr, scored)
        errors = network.standard_error(exact, replicates, resampled.blocks)
        reach = errors * _dependence.critical_value(plan.level, resampled.blocks - 1)

    measures = _table(exact, reach)
    measures.segments = roads.sort_values("person_miles", ascending=False, kind="stable")
    measures.standard_error = pd.Series(errors, measures.index, name="standard_error")
    _explain(measures, record)
    warn(record.cautions)
    return measures


def _checked_plan(resamples: int, rng: Seed, level: float, block: str) -> _Plan:
    if _checks.count("resamples", resamples, 0):
        _checks.count("resamples", resamples, _FEWEST_RESAMPLES)
    _checks.choice("block", block, _ENOUGH_BLOCKS)
    return _Plan(resamples, _checks.generator("rng", rng), _checks.fraction("level", level), block)


def _by_period(readings: Readings, percentiles: Percentiles) -> FloatArray:
    """The percentiles, with one more axis at the end for the periods."""
    numbers = _periods.period_numbers(readings.clock)
    found = []
    for number in range(len(_PERIODS)):
        inside = numbers == number
        found.append(percentiles(Readings(readings.clock[inside], readings.times[inside])))
    return np.stack(found, axis=-1)


def _period_scores(record: Record, percentiles: Percentiles) -> Iterator[list[FloatArray]]:
    """For each segment its LOTTR and its TTTR, with the periods along the last axis."""
    for name, readings in record.vehicles.items():
        normal, long, longest = np.moveaxis(_by_period(readings, percentiles), -2, 0)
        lottr = rule.score(long, normal)[..., :_DAYTIME]
        if record.trucks is not None:
            normal, _, longest = np.moveaxis(_by_period(record.trucks[name], percentiles), -2, 0)
        yield [lottr, rule.score(longest, normal)]


def _resample(record: Record, plan: _Plan) -> _Resampled | None:
    """Draw days or weeks, and score every resample. With too few of them there is no result."""
    days = _days(record)
    block_of_day, kinds = network.blocks_of(days, plan.block)
    if not _has_enough(kinds, plan.block, record):
        return None
    copies = np.zeros((plan.resamples, days[-1] - days[0] + 1), np.float32)
    copies[:, days - days[0]] = network.draw(kinds, plan.resamples, plan.rng)[:, block_of_day]
    record.notes.append(
        f"The {100 * plan.level:g}% intervals come from {plan.resamples:,} resamples of "
        f"{kinds.size} {plan.block}s, and describe the period observed."
    )

    resampled = partial(_fast.resampled_percentiles, copies=copies, percents=_PERCENTS)
    scores = _period_scores(record, lambda own: resampled(own.times, own.clock // DAY - days[0]))
    worst = [[rule.worst(lottr), rule.worst(tttr)] for lottr, tttr in scores]
    lottr, tttr = np.moveaxis(np.array(worst), 0, -1)
    return _Resampled(lottr, tttr, kinds.size)


def _add_ends(scores: pd.DataFrame, resampled: _Resampled | None, plan: _Plan) -> None:
    """Put the ends of each segment's interval beside its LOTTR."""
    ends = np.full((2, len(scores)), np.nan)
    if resampled:
        lottr = scores["lottr"].to_numpy()
        ends = network.segment_ends(lottr, resampled.lottr, resampled.blocks, plan.level)
        ends[:, scores["days"] < _FEWEST_BLOCKS] = np.nan
    scores.insert(1, "low", ends[0])
    scores.insert(2, "high", ends[1])


def _scores(record: Record) -> pd.DataFrame:
    """The table of `federal_scores`."""
    assert record.year is not None
    found = _period_scores(record, lambda own: rule.percentiles(own.times, _PERCENTS))
    lottr, tttr = map(np.array, zip(*found, strict=True))
    index = pd.Index(list(record.vehicles), name="segment")
    worst = pd.Series(rule.worst(lottr), index)
    worst_period = np.take(_periods.DAYTIME, np.nan_to_num(lottr).argmax(axis=1))
    clocks = [readings.clock for readings in record.vehicles.values()]
    days = np.array([pd.unique(clock // DAY).size for clock in clocks])
    columns = {
        "lottr": worst,
        "tttr": rule.worst(tttr),
        "reliable": worst.astype("Float64") < rule.THRESHOLD,
        "worst_period": np.where(worst.notna(), worst_period, ""),
        "periods": np.isfinite(lottr).sum(axis=1),
        "readings": [clock.size for clock in clocks],
        "days": days,
        "full_year": days >= _MOST_OF_A_YEAR * (365 + calendar.isleap(record.year)),
    }
    for metric, scores in {"lottr": lottr, "tttr": tttr}.items():
        for period, values in zip(_PERIODS, scores.T, strict=False):
            columns[f"{metric}_{period}"] = values
    return pd.DataFrame(columns, index)


def _measures(lottr: FloatArray, tttr: FloatArray, roads: pd.DataFrame) -> FloatArray:
    """The three measures along the last axis, from the worst scores of these roads."""

    def weights(system: str, column: str) -> FloatArray:
        return np.where(roads["system"] == system, np.nan_to_num(roads[column]), 0)

    found = [
        rule.percent_reliable(lottr, weights(_roads.INTERSTATE, "person_miles")),
        rule.percent_reliable(lottr, weights(_roads.NON_INTERSTATE, "person_miles")),
        rule.weighted_mean(tttr, weights(_roads.INTERSTATE, "miles")),
    ]
    return np.stack(found, axis=-1)


def _table(exact: FloatArray, reach: FloatArray) -> FederalMeasures:
    """The measures, rounded as the rule says, within ends that are possible values."""
    decimals, least, most = _MEASURES.to_numpy().T
    estimate = rule.half_up(exact, decimals)
    low = np.maximum(np.minimum(exact - reach, estimate), least)
    high = np.minimum(np.maximum(exact + reach, estimate), most)
    return FederalMeasures({"estimate": estimate, "low": low, "high": high}, _MEASURES.index)


def _days(record: Record) -> np.ndarray:
    """The days that have a reading, in order."""
    everything = (record.trucks or record.vehicles).values()
    return np.unique(np.concatenate([pd.unique(own.clock // DAY) for own in everything]))


def _has_enough(kinds: np.ndarray, block: str, record: Record) -> bool:
    """Whether the blocks are enough for an interval. If they are few, add a caution."""
    blocks, enough = kinds.size, _ENOUGH_BLOCKS[block]
    if blocks < enough:
        outcome = "there is no interval" if blocks < _FEWEST_BLOCKS else "the intervals are rough"
        problem = f"the readings cover only {counted(blocks, block)}, so {outcome}"
        record.doubt("few_blocks", problem, f"pass {enough} or more")
    return blocks >= _FEWEST_BLOCKS


def _name_left_out(roads: pd.DataFrame, record: Record) -> None:
    """Add a caution for each reason why segments are not in the percentages."""
    for reason, own in roads[roads["left_out"] != ""].groupby("left_out"):
        kind = "outside_the_rule" if reason in _roads.OUTSIDE_THE_RULE else "left_out"
        problem = (
            f"{len(own):,} of {len(roads):,} segments {'is' if len(own) == 1 else 'are'} left out "
            f"of the percentages ({reason}): {listed(own.index, 10)}"
        )
        record.doubt(kind, problem, "the result's table of segments marks them all")


def _explain(table: pd.DataFrame, record: Record) -> None:
    """Attach the account of what was scored."""
    assert record.year is not None
    days = _days(record)
    first, last = dates_of(days[[0, -1]])
    is_full = days.size >= _MOST_OF_A_YEAR * (365 + calendar.isleap(record.year))
    lines = [f"The readings cover {counted(days.size, 'day')}, from {first} to {last}."]
    if not is_full:
        lines.append("That is less than the full year that the rule asks for.")
    set_aside = dict(+record.set_aside)
    lines += record.notes
    lines += [f"Left out: {count:,} {reason}." for reason, count in set_aside.items()]
    warnings = [f"Warning: {caution}." for caution in record.cautions]
    table.attrs = {
        "account": "\n".join(lines + warnings),
        "notes": lines,
        "notices": record.cautions,
        "warnings": [str(caution) for caution in record.cautions],
        "set_aside": set_aside,
        "year": record.year,
        "full_year": bool(is_full),
    }
