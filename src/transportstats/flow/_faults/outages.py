"""The zeros and error codes that a dead detector reports, which become gaps."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from transportstats._checks import FloatArray
from transportstats._notices import Notice, warn
from transportstats._words import counted
from transportstats.flow._curves import BoolArray, Curves, IntArray, check_enough
from transportstats.flow._faults.usual import day_numbers, quantile, resolution

_IMPLAUSIBLE = 20  # a Poisson count with this mean is zero about once in 500 million times
_BUSY = 5  # a Poisson count with this mean is zero less than once in 100 times
_ERROR_CODES = (-1, -99, -999, -9999)


@dataclass(frozen=True)
class Outages:
    """Tells a dead detector from an empty road.

    ``expected`` is the flow of a quiet day in each slot. It is given as the Poisson count that has
    the same ratio of signal to noise, so that the unit does not matter. A run of zeros is an outage
    once it should have held ``_IMPLAUSIBLE`` vehicles. ``codes`` are outages at once. There are no
    codes if the readings take other negative values too.
    """

    expected: FloatArray
    codes: tuple[int, ...]

    @classmethod
    def learn(cls, curves: Curves) -> Outages:
        """Learn from whole days what a quiet day looks like."""
        values = curves.values
        negative = values[values < 0]
        codes = _ERROR_CODES if np.isin(negative, _ERROR_CODES).all() else ()
        values = np.where(np.isin(values, codes), np.nan, values)
        check_enough(values)

        has_traffic = (np.nan_to_num(values) != 0).any(axis=1)
        alive = values[has_traffic]
        weekdays = day_numbers(curves.dates(), len(values))[has_traffic] % 7
        _set_aside_habitual_outages(alive, weekdays)
        noise = _noise(alive)
        # Frequent outages must not pass for quiet days, but a road that is shut every Sunday is
        # quiet then. So a zero is set aside only where its weekday is usually busy.
        has_zeros = (alive == 0).any(axis=1)
        for weekday in np.unique(weekdays[has_zeros]):
            own = alive[weekdays == weekday]
            busy = _quantile(own, 0.5) ** 2 > _BUSY * noise
            alive[weekdays == weekday] = np.where((own == 0) & busy, np.nan, own)
        quiet = np.maximum(_quantile(alive, 0.2), 0)
        return cls(quiet**2 / noise, codes)

    @classmethod
    def if_any(cls, curves: Curves) -> Outages:
        """The same, but where the days are too few to learn from, no reading is an outage."""
        try:
            return cls.learn(curves)
        except ValueError:
            return cls(np.zeros(len(curves.columns)), ())

    def noticed(self, values: FloatArray) -> FloatArray:
        """For each reading of an outage, the slot at which it is noticed. Elsewhere, infinity."""
        size = values.shape[1]
        when = np.full(values.shape, np.inf)
        if (values < 0).any():
            coded = np.isin(values, self.codes)
            when = np.where(coded, np.arange(size), when)
            values = np.where(coded, np.nan, values)

        rows = np.flatnonzero((values == 0).any(axis=1))
        if rows.size:
            zero = values[rows] == 0
            moving = ~zero & ~np.isnan(values[rows])
            missed = np.cumsum(zero * self.expected[:size], axis=1)
            missed_in_run = missed - np.maximum.accumulate(missed * moving, axis=1)
            alarm = _next(missed_in_run >= _IMPLAUSIBLE)
            run_end = _next(moving)
            when[rows] = np.where(zero & (alarm < run_end), alarm, when[rows])
        return when

    def known_at(self, values: FloatArray, stops: IntArray) -> FloatArray:
        """The days as they look at each stop: NaN for the future and the outages noticed so far."""
        now = stops[:, None, None]
        future = np.arange(values.shape[1]) >= now
        return np.where(future | (self.noticed(values) < now), np.nan, values)

    def removed(self, name: str, values: FloatArray) -> FloatArray:
        """``values`` with NaN for their outages, and a warning that counts these."""
        down = np.isfinite(self.noticed(values))
        if down.any():
            what = "zero or an error code" if values[down].any() else "zero"
            where = "the day so far" if name == "curves_so_far" else "the record"
            problem = (
                f"{where} is {what} in {counted(down.sum(), 'slot')} on "
                f"{counted(down.any(axis=1).sum(), 'day')}, at times when traffic is certain, and "
                "such slots are read as gaps"
            )
            warn(Notice("outage", problem, "mark outages with NaN to silence this"), stacklevel=4)
        return np.where(down, np.nan, values)


def _set_aside_habitual_outages(values: FloatArray, weekdays: IntArray) -> None:
    """Make gaps of zeros that fill half of a weekday's days, if its other days are busy then."""
    for weekday in np.unique(weekdays[(values == 0).any(axis=1)]):
        own = values[weekdays == weekday]
        habitual = 2 * np.sum(own == 0, axis=0) >= np.sum(~np.isnan(own), axis=0)
        if habitual.any():
            busy = _quantile(own, 0.85) > _IMPLAUSIBLE * resolution(values)
            values[weekdays == weekday] = np.where((own == 0) & habitual & busy, np.nan, own)


def _noise(values: FloatArray) -> FloatArray:
    """The variance of a reading in each slot, from its jump to the next slot."""
    residuals = np.where(values == 0, np.nan, values - _quantile(values, 0.5))
    jumps = np.diff(residuals, axis=1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # for empty slots
        noise = np.nan_to_num(np.nanmean(jumps**2, axis=0) / 2)
    least = 1e-6 * np.nanmean(values**2)
    return np.maximum(np.append(noise, noise[-1]), least)


def _quantile(values: FloatArray, share: float) -> FloatArray:
    """A quantile of each slot's readings, or 0 for a slot that has none."""
    return np.nan_to_num(quantile(values, share, axis=0))


def _next(flags: BoolArray) -> FloatArray:
    """The first flagged position at or after each position."""
    positions = np.where(flags, np.arange(flags.shape[1]), np.inf)
    backwards = np.minimum.accumulate(positions[:, ::-1], axis=1)
    return backwards[:, ::-1]
