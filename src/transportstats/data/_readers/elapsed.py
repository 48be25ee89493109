"""What a trip's other columns say of its travel time: its start and end, or distance and speed."""

import numpy as np

from transportstats._checks import FloatArray
from transportstats.data._readers import columns, dates, durations, times
from transportstats.data._readers.columns import matching, names_of, without
from transportstats.data._readers.numbers import numbers
from transportstats.data._readers.table import Column, Table, ask
from transportstats.data._readers.times import ahead_of_utc, as_written, time_kind

_SCALES = (0.001, 1.0, 60.0, 3600.0)  # the seconds in each unit
_DISTANCE = r"\b(dist|distance|length|miles|km|kilomet\w+|meters|metres)\b"
_SPEED = r"\b(speed|velocity|mph|kph|km ?h)\b"
# The seconds that one unit of distance takes at one unit of speed: km at km/h or miles at mph,
# miles at km/h, km at mph, metres at km/h, metres at m/s, km at m/s, and feet at mph.
_PACES = (3600, 3600 * 1.609, 3600 / 1.609, 3.6, 1, 1000, 3600 / 5280)
_SAMPLE = 2_000
STOPWATCH = r"(?<!h )(?<!hr )\b(m?m ss|min sec)\b"


def start_and_end(table: Table) -> list[Column]:
    """The columns whose names make them a trip's start and its end, or none."""
    measured = without(table.columns, durations.NOT_MEASURED)
    for kind in ("stamp", "clock"):
        timed = [column for column in measured if time_kind(column) == kind]
        starts, ends = matching(timed, times.START), matching(timed, times.END)
        if len(starts) == len(ends) == 1 and starts != ends:
            return starts + ends
    return []


def earlier_and_later(table: Table) -> list[Column]:
    """The only two timestamps, under any names, if one of them nearly always comes first."""
    stamps, _, _ = times.by_kind(without(table.columns, times.OTHER_EVENT), time_kind)
    if len(stamps) != 2:
        return []
    trial = table.trial()
    first, second = (as_written(trial, [column]) for column in stamps)
    # One moment on two clocks, or the bounds of an interval, differ by only a few amounts.
    varies = len(np.unique((second - first)[trial.kept])) >= min(4, trial.kept.sum())
    for order, is_so in (stamps, first < second), (stamps[::-1], second < first):
        if varies and np.sum(is_so & trial.kept) > 0.9 * trial.kept.sum():
            problem = f"trips are taken to run from {names_of(order[:1])} to {names_of(order[1:])}"
            remedy = "confirm that with time and end, or set travel_time"
            table.warn("route", problem, remedy, "end")
            return order
    return []


def seconds(table: Table, start: list[Column], end: list[Column], unit: str | None) -> FloatArray:
    """From timestamps, times of day or a stopwatch. A start or an end may be in several columns."""
    bounds, notes, how = [start[-1], end[-1]], len(table.notes), "by the clock"
    if matching(bounds, STOPWATCH):
        first, last = (durations.seconds(table, column, "min") for column in bounds)
        del table.notes[notes:]
        elapsed, how = _difference(table, bounds, first, last), "in minutes and seconds"
    elif time_kind(end[0]) != "clock" or len(end) > 1:
        elapsed = _between_stamps(table, start, end)
    elif unit:
        problem = f"{names_of(bounds)} are read as times of day, which have no unit"
        remedy = "leave unit out, and if they are a stopwatch's, add (mm:ss) to their names"
        raise ask("unit", problem, remedy)
    else:
        elapsed = _between_clocks(table, bounds)
    usable = elapsed[table.kept]
    if len(usable) >= 10 and np.ptp(usable) == 0:
        problem = f"{names_of(bounds)} are always equally far apart, so they bound intervals"
        raise ask("travel_time", problem, "name the column of travel times with travel_time")
    table.note(f"Travel time: from {names_of(start)} to {names_of(end)}, {how}.")
    return elapsed


def shown_by_others(table: Table, column: Column) -> tuple[float, str] | None:
    """The seconds in the column's unit and the columns that show it, or None if none do."""
    if column.kind != "number":
        return None
    others = without(columns.numeric(table, [column]), durations.NOT_MEASURED)
    speeds = matching(others, _SPEED)
    distances = matching(without(others, _SPEED), _DISTANCE)
    bounds = start_and_end(table)
    if not bounds and not (speeds and distances):
        return None
    spread = np.linspace(0, len(table.kept) - 1, _SAMPLE)
    rows = np.unique(spread.astype(int))
    sample = [one.rows(rows) for one in table.columns]
    few = table.trial().with_columns(sample)

    def sampled(one: Column) -> FloatArray:
        values = numbers(few, few.columns[table.columns.index(one)])
        return np.where(values > 0, values, np.nan)

    try:
        values = sampled(column)
        if bounds and (scale := _by_the_clock(few, values)):
            return scale, f"from {names_of(bounds)}"
        if speeds and distances:
            scale = _by_speed(sampled(distances[0]) / sampled(speeds[0]), values)
            return (scale, f"from {names_of([distances[0], speeds[0]])}") if scale else None
    except ValueError:  # columns that cannot be read show nothing
        pass
    return None


def doubt_if_differs(table: Table, column: Column, values: FloatArray) -> None:
    """Say so if each trip's start and end give another travel time than the column does."""
    bounds = start_and_end(table)
    try:
        lasted = seconds(table.trial(), bounds[:1], bounds[1:], None) if bounds else values[:0]
    except ValueError:  # they bound intervals, or cannot be read
        return
    if len(np.unique(lasted)) < 20:
        return
    if 2 * np.sum(np.isclose(values, lasted, rtol=0.1, atol=60) & table.kept) < table.kept.sum():
        problem = f"{names_of([column])} is read, but the time between {names_of(bounds)} differs"
        remedy = f"set end={names_of(bounds[1:])} to use that, or travel_time={names_of([column])}"
        table.warn("rival", problem, remedy, "end")


def _between_stamps(table: Table, start: list[Column], end: list[Column]) -> FloatArray:
    first, last = as_written(table, start), as_written(table, end, "end")
    elapsed = (last - first) / np.timedelta64(1, "s")
    before, after = ahead_of_utc(table, start, first), ahead_of_utc(table, end, last)
    if before is not None and after is not None:  # clocks may change during a trip
        elapsed -= np.nan_to_num(after - before)
    return np.asarray(elapsed)


def _between_clocks(table: Table, bounds: list[Column]) -> FloatArray:
    """The seconds between two times of day.

    An end before its start lies past midnight, or past noon on a 12-hour clock. If that would make
    the trip very long, the row is a fault and its duration stays negative.
    """
    first, last = (dates.clock(table, column)[column.codes] for column in bounds)
    elapsed = _difference(table, bounds, first, last)
    has_24_hours = (np.fmax(first, last) >= 13 * 3600).any()
    cycle = dates.DAY if has_24_hours else dates.DAY / 2
    wrapped = elapsed % cycle
    return np.where((elapsed < 0) & (wrapped < cycle / 4), wrapped, elapsed)


def _difference(
    table: Table, bounds: list[Column], first: FloatArray, last: FloatArray
) -> FloatArray:
    for column, values in zip(bounds, (first, last), strict=True):
        hint = "write times like 18:30:05, or "
        table.set_aside_unread(column, np.isnan(values), "time", "end", hint)
    return last - first


def _by_the_clock(table: Table, values: FloatArray) -> float | None:
    start, end = start_and_end(table)
    try:
        lasted = seconds(table, [start], [end], None)
    except ValueError:  # the columns bound intervals, so distance and speed must tell
        return None
    usable = table.kept & (lasted > 0) & (values > 0)
    lasted, values = lasted[usable], values[usable]
    for scale in _SCALES if len(np.unique(lasted)) > 1 else ():
        # Either side may be rounded to whole minutes.
        agree = np.isclose(values * scale, lasted, rtol=0.1, atol=60)
        if agree.mean() >= 0.8 and 0.5 < np.median(values * scale / lasted) < 2:
            return scale
    return None


def _by_speed(paced: FloatArray, values: FloatArray) -> float | None:
    """The unit in which ``values`` equal distance over speed, for some usual units of those."""
    usable = ~np.isnan(paced * values)
    ratios = paced[usable] / values[usable]
    if len(ratios) < 3:
        return None
    fitting = {
        scale
        for scale in _SCALES[1:]
        for pace in _PACES
        if np.isclose(ratios * pace, scale, rtol=0.1).mean() >= 0.7
    }
    if fitting == {1, 3600}:  # metres at m/s give seconds just as km at km/h give hours
        return 3600 if np.median(values[usable]) < 5 else 1
    return fitting.pop() if len(fitting) == 1 else None
