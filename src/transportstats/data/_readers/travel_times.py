"""Trips, NPMRDS readings and NGSIM trajectories as travel times."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from transportstats._checks import FloatArray
from transportstats.data._readers import columns, doubts, elapsed, ngsim, routes, wide
from transportstats.data._readers.cells import SUMMARY, VALUES
from transportstats.data._readers.columns import Names, is_given, matching, names_of, without
from transportstats.data._readers.durations import NOT_MEASURED, PART_OF_TRIP, seconds
from transportstats.data._readers.numbers import numbers, quantity, with_units
from transportstats.data._readers.source import Source, opened
from transportstats.data._readers.table import Column, Table, ask, keys_of, matches, row_keys
from transportstats.data._readers.times import has_time_of_day, read_times, time_columns

_TRAVEL_TIME = (
    r"\b((travel|journey|trip|run|running|elapsed) ?times?|traveltime\w+|(trip)?duration|tt"
    r"|reisezeit"
    r"|fahrzeit)\b",
    r"^time (taken|to \w{4})",
)
_ANY_DURATION = r"^(times? )?(in )?(s|secs?|seconds|mins?|minutes)$|^(times?|elapsed|t)$"
_WITH_UNIT = r"\b(time|elapsed|actual|total|average|avg|mean)\b.* (s|secs?|seconds|mins?|minutes)$"
_OTHER_QUANTITY = (
    r"\b(speed|count|flow|volume|distance|length|miles|occupancy|demand|temperature|stamp)\b"
)
# Route planners give the time on empty roads beside the time in traffic.
_STATIC = r"\b(static|base|baseline|(no|without) traffic|typical|nominal)\b"
_IN_TRAFFIC = r"\b(in|with) traffic\b|^traffic (time|duration)|\b(time|duration) traffic\b"
_NEARLY_A_DAY = 20 * 3600
_HARDLY_VARIES = 0.02  # as a standard deviation of log travel time


def read_travel_times(
    path: Source,
    *,
    travel_time: str | None = None,
    time: Names = None,
    end: Names = None,
    segment: Names = None,
    unit: str | None = None,
    repeats: str | None = None,
    where: Names = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    r"""Read travel times from a file of trips, NPMRDS readings or NGSIM trajectories.

    The columns are found by their names and contents, so most files need no option.

    Parameters
    ----------
    path : str, path-like or pandas.DataFrame
        A file, an archive, a folder of files with the same columns, or a table in memory.
    travel_time : str, optional
        The column of travel times, by name or by number from 1.
    time : str or list of str, optional
        The column of times, or several that hold its parts, such as ``"date+hour"``, or
        ``"none"``.
    end : str or list of str, optional
        In place of ``travel_time``, the column or columns of a trip's end. ``time`` is its start.
    segment : str or list of str, optional
        The column that names the road segment, or several, such as ``"origin+destination"``, or
        ``"none"``.
    unit : {"ms", "s", "min", "h", "day"}, optional
        The unit of the travel times. It overrides a unit in the column's name.
    repeats : {"keep", "drop"}, optional
        What to do with rows that equal an earlier row in every column. By default they are kept
        where they could be equal by chance.
    where : str or list of str, optional
        Conditions that a row must meet, such as ``"status=valid,speed>0"``. The operators are
        ``=``, ``!=``, ``<``, ``<=``, ``>`` and ``>=``. Conditions are joined by commas, ``and``,
        ``or`` and ``not``. The text is parsed, and never run as code.
    timezone : str, optional
        A time zone such as ``"Europe/Oslo"``. Times with an offset or a ``Z``, and Unix times,
        become local time there. Without it, times stay as they are written.
        With ``"UTC>Europe/Oslo"``, times that name no zone are taken to be in the first.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first, for dates that could be read both ways.
    decimal : {".", ","}, optional
        The decimal mark, for a file in which ``1.234`` could be read in two ways.
    sheet : str, optional
        A sheet of a workbook, or a file or a pattern of files in an archive or folder.

    Returns
    -------
    pandas.DataFrame
        The columns ``segment`` (categorical) and ``time`` if the file has them, ``period`` for
        NGSIM, and ``travel_time`` in seconds, in order of time. ``attrs["account"]`` says in
        sentences what was chosen, and ``attrs["set_aside"]`` counts the rows that were left out,
        by reason.
        ``attrs["warnings"]`` lists, as sentences, any doubts that belong at the top of a report.

    Warns
    -----
    DataWarning
        For each doubt that could change the findings. It is also in ``attrs["warnings"]``.

    Raises
    ------
    ValueError
        If the file cannot be read, or could be read in two ways. The message starts with the
        file's name, and names the parameter that settles the question.

    Examples
    --------
    >>> from pathlib import Path
    >>> from transportstats import data
    >>> lines = ["Route;Start;Duration (min)", "Elm;1/3/2024 08:05;1,5", "Elm;1/3/2024 08:20;-1"]
    >>> _ = Path("trips.csv").write_text("\n".join(lines))
    >>> trips = data.read_travel_times("trips.csv", date_order="dmy")
    >>> trips
      segment                time  travel_time
    0     Elm 2024-03-01 08:05:00         90.0
    >>> trips.attrs["set_aside"]
    {'missing travel time': 1}
    """
    if is_given(end) and is_given(travel_time):
        raise ask("end", "travel_time and end both give the travel time", "pass only one")
    select = None if is_given(travel_time) or is_given(end) else ngsim.select
    with opened(path, decimal, sheet, date_order, select, where=where, timezone=timezone) as table:
        if ngsim.recognised(table):
            if is_given(time) or is_given(segment) or unit or timezone:
                remedy = "leave out time, segment, unit and timezone"
                raise ask("time", "it holds NGSIM trajectories, whose layout is fixed", remedy)
            return table.finish(ngsim.trips(table))
        travel_time = travel_time or table.defaults.get("travel_time", [None])[0]
        segment = segment or table.defaults.get("segment")
        is_open = not (travel_time or is_given(end) or matching(table.columns, *_TRAVEL_TIME))
        if grid := is_open and wide.unfolded(table):
            table, travel_time = grid, wide.CELLS
        if is_given(end):
            ends = columns.at_least_one(table, "end", end)
            when = time_columns(table, time, ends) or [columns.required(table, [], "time", "start")]
            duration, bounds = None, [when, ends]
        else:
            duration, bounds = _duration_or_bounds(table, travel_time, time, segment)
            when = _when(table, time, duration, bounds)
        if grid and wide.heading(table) not in when:
            when.append(wide.heading(table))
        taken = [duration, *when, *(column for side in bounds for column in side)]
        if is_given(segment):
            places = columns.all_named(table, "segment", segment)
            table.note(f"Segment: {names_of(places) or 'none'}.")
        else:
            places = routes.named_columns(table, taken)
        _set_aside_subtotals(table, places)
        if duration is None:
            values = elapsed.seconds(table, bounds[0], bounds[1], unit)
        else:
            values = _measured(table, duration, unit or table.defaults.get("unit"))
        table.set_aside(values <= 0, "travel time of zero or less")
        if not is_given(segment):
            places = routes.dividing_columns(table, places, when, values)
        if duration is not None and not travel_time:
            _refuse_static(table, duration, places, values)
            elapsed.doubt_if_differs(table, duration, values)
        found = {"segment": columns.labels(table, places, "segment")} if places else {}
        timed = False
        if when:
            times = read_times(table, when)
            found["time"] = times + wide.days_later(table) if grid else times
            timed = has_time_of_day(times[table.kept])
        if not timed:
            table.note("The rows have no time of day." if when else "No column gives the time.")
        is_dated = timed and not _by_chance(table, [*when, *places], values)
        doubts.settle_repeats(table, repeats, is_dated or _has_trip_ids(table, places))
        table.require_rows()
        _doubt_days_too_long(table, values[table.kept])
        table.note_unused([*taken, *places])
        found["travel_time"] = values
        return table.finish(_in_order(found, np.flatnonzero(table.kept)), places)


def _duration_or_bounds(
    table: Table, given: str | None, time: Names, segment: Names
) -> tuple[Column | None, list[list[Column]]]:
    """The column of travel times, or else the columns of each trip's start and end."""
    if given:
        return columns.named(table, "travel_time", given), []
    named = {"time": time, "segment": segment}
    roles = [role for role in named if is_given(named[role])]
    taken = [column for role in roles for column in columns.all_named(table, role, named[role])]
    free = [column for column in without(table.columns, NOT_MEASURED) if column not in taken]
    free = [column for column in free if column.kind not in ("date", "stamp")]
    in_traffic = [column for column in matching(free, _IN_TRAFFIC) if column.kind != "flag"]
    found = without(in_traffic, f"{PART_OF_TRIP}|{_OTHER_QUANTITY}")
    found = found or matching(without(free, _STATIC), *_TRAVEL_TIME)
    found = found or matching(free, *_TRAVEL_TIME)
    numeric = [column for column in columns.numeric(table, taken) if column in free]
    whole = without(numeric, f"{_OTHER_QUANTITY}|{PART_OF_TRIP}")
    with_unit, bounds = matching(whole, _ANY_DURATION, _WITH_UNIT), elapsed.start_and_end(table)
    if not (found or with_unit or bounds or is_given(time)):
        bounds = elapsed.earlier_and_later(table)
    if bounds and not (found := found or with_unit):
        return None, [bounds[:1], bounds[1:]]
    if not found:
        taken += time_columns(table, time) if table.has_header or len(free) > 1 else []
        numeric = [column for column in numeric if column not in taken]
        others = without(numeric, "|".join(routes.SEGMENT))
        others = [column for column in others if not columns.counts_the_rows(column)]
        clocks = [column for column in free if column.kind == "clock" and column not in taken]
        found = matching(numeric, _ANY_DURATION) or others or clocks
        # The one column left over in a file of something else is no evidence.
        if matching(found, _OTHER_QUANTITY):
            found = []
    finest = max(found, key=lambda column: len(column.texts), default=None)
    columns.required(table, found, "travel_time", "travel time", partial(_last_alike, table))
    return finest, []


def _last_alike(table: Table, first: Column, second: Column) -> bool:
    """Whether two columns give the same travel times, but for their units and their rounding."""
    try:
        one, other = (seconds(table.trial(), column, None) for column in (first, second))
    except ValueError:
        return False
    # The coarser column holds whole minutes or seconds, or tenths or hundredths of them.
    filled = [each[each > 0] for each in (one, other)]
    steps = [step for step in (60, 6, 1, 0.6, 0.1) for each in filled if _are_multiples(each, step)]
    return np.allclose(one, other, rtol=0, atol=0.99 * max(steps, default=0.01), equal_nan=True)


def _are_multiples(values: FloatArray, step: float) -> bool:
    return np.allclose(values / step, np.rint(values / step), rtol=0, atol=1e-6)


def _when(
    table: Table, time: Names, duration: Column | None, bounds: list[list[Column]]
) -> list[Column]:
    if bounds and not is_given(time) and bounds[0][0].kind == "stamp":
        return bounds[0]
    named = elapsed.start_and_end(table)
    stopwatch = named if matching(named, elapsed.STOPWATCH) else []
    return time_columns(table, time, [duration, *stopwatch])


def _measured(table: Table, column: Column, unit: str | None) -> FloatArray:
    shown = None if unit else elapsed.shown_by_others(table, column)
    values = seconds(table, column, unit, shown)
    return quantity(table, column, values, "travel time", "travel_time")


def _doubt_days_too_long(table: Table, values: FloatArray) -> None:
    """A wrong date, or a plate matched on the next day, adds a day to a short trip."""
    if values.max() < _NEARLY_A_DAY:
        return
    if long := np.sum(values > max(_NEARLY_A_DAY, 10 * np.median(values))):
        problem = f"some trips ({long:,}) last about a day or more, over ten times the usual"
        remedy = "correct their dates, or exclude them with where"
        table.warn("impossible", problem, remedy, "where")


def _set_aside_subtotals(table: Table, places: list[Column]) -> None:
    for column in table.columns:
        if column not in places and column.kind in VALUES:
            is_total = matches(column.texts, SUMMARY.pattern)
            if is_total.any():
                table.set_aside(is_total[column.codes], "total of other rows", harmless=True)


def _refuse_static(table: Table, column: Column, places: list[Column], values: FloatArray) -> None:
    """Ask if the chosen times hardly vary on each route, while others of their size do vary."""
    spread, size = routes.spread_within(table, places, values)
    if size < 20 or spread > _HARDLY_VARIES:
        return
    others = without(columns.numeric(table, [column, *places]), _OTHER_QUANTITY)
    usual = np.nanmedian(numbers(table, column)) if column.kind == "number" else np.nan
    for other in others:
        rival = with_units(table.trial(), other)[0][other.codes]
        is_alike = 0.7 < np.nanmedian(rival) / usual < 3
        if is_alike and routes.spread_within(table, places, rival)[0] > 2 * _HARDLY_VARIES:
            problem = f"{names_of([column])} hardly varies, while {names_of([other])} does"
            remedy = "name the measured one with travel_time"
            raise ask("travel_time", problem, remedy)
    remedy = "if they are planned and not measured, name another column with travel_time"
    problem = f"the travel times in {names_of([column])} hardly vary"
    table.warn("impossible", problem, remedy, "travel_time")


def _has_trip_ids(table: Table, places: list[Column]) -> bool:
    ids = matching([column for column in table.columns if column not in places], columns.IDENTIFIER)
    return any(2 * len(column.texts) > len(column.codes) for column in ids)


def _by_chance(table: Table, cell: list[Column], values: FloatArray) -> bool:
    """Whether chance explains the equal rows, as when many trips share a rounded time."""
    if not (repeats := np.count_nonzero(table.repeats & table.kept)):
        return False

    def pairs(keys: np.ndarray) -> float:
        _, sizes = np.unique(keys[table.kept], return_counts=True)
        sizes = sizes.astype(float)
        return float(sizes @ (sizes - 1)) / 2

    neighbours = pairs(keys_of(cell))
    twins = pairs(keys_of(table.columns))
    alike, every = pairs(values), pairs(np.zeros(len(values), bool))
    expected = (neighbours - twins) * alike / max(1, every - alike)
    return bool(repeats < 5 * expected)


def _in_order(found: dict[str, np.ndarray | pd.Categorical], rows: np.ndarray) -> pd.DataFrame:
    """The rows in order of time and segment.

    Ties are broken by a hash, so that the file's order does not matter and no trend is made up.
    """
    if "time" in found:
        microseconds = found["time"].view(np.int64)[rows]
        parts = [(microseconds - microseconds.min(), int(np.ptp(microseconds)) + 1)]
        if isinstance(segments := found.get("segment"), pd.Categorical):
            parts.append((segments.codes[rows], len(segments.categories)))
        order = np.argsort(keys := row_keys(parts), kind="stable")  # quick on sorted runs
        if not np.diff(keys[order]).all():
            hashes = pd.util.hash_array(found["travel_time"][rows]) >> np.uint64(34)
            order = np.argsort(row_keys([*parts, (hashes.view(np.int64), 2**30)]))
        rows = rows[order]
    frame = pd.DataFrame({name: values[rows] for name, values in found.items()}, copy=False)
    if "segment" in frame:
        frame["segment"] = columns.without_unused(frame["segment"].array)
    return frame
