"""The time of each row, from one column or from several that hold its parts."""

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transportstats._checks import FloatArray
from transportstats.data._readers import dates
from transportstats.data._readers.columns import (
    Names,
    all_named,
    combinations,
    is_given,
    matching,
    names_of,
    required,
    without,
)
from transportstats.data._readers.numbers import numbers, peeked
from transportstats.data._readers.table import Column, Table, ask, matches, quoted

START = r"\b(start\w*|begin\w*|entry|enter\w*|depart\w*|from|pick ?up)\b"
END = r"\b(end(ing|ed|time|date)?|stoptime|exit\w*|arriv\w*|finish\w*|stop|to|drop ?off)\b"
HOUR = (
    r"^((start )?(hour|hr|hh)( of day| beginning| starting| ending)?|time|time of day|hhmm"
    r"|stunde|heure|h?ora|uur|timme|tunti|godzina)$"
)
_TIME = r"\b(date|time|datetime|timestamp|tstamp|stamp|epoch|datum|zeit|fecha)\b|^day$"
_ONLY_TIME = (
    r"^(local |start |measurement |unix )?(date|day|time|date ?time|time ?stamp|tstamp|epoch"
    r"|datum|zeit)$"
)
OTHER_EVENT = (
    r"\b(export\w*|updated|modified|created|download\w*|ran out|sold out|stock ?out|empty)\b"
)
_DATE = r"date|day|datum|fecha"
_CALENDAR = {"year": "year|yr|yyyy", "month": "month|mo|m", "day": "day|dd|d|date"}
_SLOT = r"^(time )?(epoch|slot|interval|period|bin)( (no|nr|number|index))?$"
_SURVEY_PERIOD = r"\b(peak|session|shift|survey)\b"
_NO_DATE = -25_567  # 1 January 1900, a Monday
_FAR = 120  # days

Times: TypeAlias = NDArray[np.datetime64]


def time_columns(table: Table, time: Names, taken: Sequence[Column | None] = ()) -> list[Column]:
    """The columns that give the time, which may be none.

    They are a timestamp; or a date, a time of day or both; or a year, month, day, hour and minute.
    """
    time = time if is_given(time) else table.defaults.get("time")
    free = without([column for column in table.columns if column not in taken], OTHER_EVENT)
    found = all_named(table, "time", time) if is_given(time) else _found(table, free)
    if found and not any(map(_is_half, found)) and _lacks_half(found[-1]):
        return found + list(filter(_is_half, table.columns))[:1]
    return found


def _is_half(column: Column) -> bool:
    few = len(column.texts) <= 6 and not column.blank.all()
    return few and bool(matches(column.texts[~column.blank], r"(?i)[ap]\.?m\.?").all())


def _lacks_half(column: Column) -> bool:
    up_to_twelve = r"(^|[ T])(0?[1-9]|1[0-2])(:\d\d(:\d\d)?)?$"
    return all(re.search(up_to_twelve, text) for text in column.sample)


def by_kind(columns: list[Column], kind: Callable[[Column], str]) -> list[list[Column]]:
    """The timestamps, the dates and the times of day among the columns."""
    kinds = {column: kind(column) for column in columns}
    return [[one for one in columns if kinds[one] == name] for name in ("stamp", "date", "clock")]


def _found(table: Table, free: list[Column]) -> list[Column]:
    stamps, days, clocks = by_kind(free, time_kind)
    full_dates = [column for column in days if column.kind != "text"]
    has_other_time = full_dates or stamps or clocks or matching(free, HOUR)
    if has_other_time:  # a month is then only a label
        days = full_dates
    if days:  # a time that most rows lack is that of some event
        stamps = [column for column in stamps if column.blank_rows.mean() <= 0.5]
        clocks = [column for column in clocks if column.blank_rows.mean() <= 0.5]
    timed = [column for column in stamps if not is_all_midnight(column)]
    no_date = ("1899", "1900-01-01")  # what a spreadsheet puts before a bare time of day
    timed = [column for column in timed if not column.sample[0].startswith(no_date)]
    if timed:
        return [_one(table, timed)]
    day = [_one(table, days or stamps)] if days or stamps else []
    day = day or list(calendar_of(free).values())
    if clocks:
        return [*day, _one(table, clocks)]
    if not day:  # a time in an unknown spelling is then refused, and not passed over
        texts = [column for column in matching(free, _ONLY_TIME) if column.kind == "text"]
        return [column for column in texts if re.search(r"\d\d:\d\d|\d{4}", column.sample[0])][:1]
    undated = [column for column in free if column not in day]
    if hours := matching(undated, HOUR):
        return day + hours[:1] + _minute_column(free, hours[0])
    slots = [column for column in matching(free, _SLOT) if len(column.texts) > 25]
    return day + numbering_slots(table, day, slots)


def numbering_slots(table: Table, day: list[Column], candidates: list[Column]) -> list[Column]:
    """The first column that numbers the hours or the intervals of each day, if one does."""
    numeric = [column for column in candidates if column.kind == "number"]
    if not numeric or combinations(day) >= 0.9 * len(table.kept):
        return []
    return [one for one in numeric if dates.numbered_slots(peeked(table, one)) is not None][:1]


def is_all_midnight(column: Column) -> bool:
    """Whether timestamps are only dates, as databases export them."""
    midnight = r"[ T](0?0:00(:00\S*)?|12:00(:00)? ?AM)$"
    return all(re.search(midnight, text) for text in column.sample)


def _minute_column(free: list[Column], hour: Column) -> list[Column]:
    """A column called "min" holds minutes only if it follows the hour and there is no "max"."""
    found = matching(free, r"^minute$")
    if not found and not matching(free, r"^max$"):
        following = free[free.index(hour) + 1 :]
        found = matching(following[:1], r"^(mm|min)$")
    return found[:1]


def calendar_of(columns: list[Column], qualified: bool = False) -> dict[str, Column]:
    """The year, the month and the day, if all are there. ``qualified`` allows "end year"."""
    found = {}
    for part, names in _CALENDAR.items():
        named = matching(columns, rf"\b({names})\b" if qualified else f"^({names})$")
        named = [one for one in named if "date" not in one.key or time_kind(one) == "number"]
        if named:
            found[part] = named[0]
    return found if len(set(found.values())) == 3 else {}


def read_times(table: Table, columns: list[Column], parameter: str = "time") -> Times:
    """Set aside the rows that have no time, and give the others' local times to the microsecond."""
    times = as_written(table, columns, parameter)
    return localised(table, times, ahead_of_utc(table, columns, times))


def ahead_of_utc(table: Table, columns: list[Column], times: Times) -> FloatArray | None:
    """The seconds by which each row's time is ahead of UTC, or None if nothing says."""
    stated = (dates.offsets(column) for column in reversed(columns))
    ahead = next((one for one in stated if one is not None), None)
    if table.written_zone and has_time_of_day(times):
        naive = pd.DatetimeIndex(times)
        zoned = naive.tz_localize(table.written_zone, np.ones(len(naive), bool), "shift_forward")
        implied = (zoned.tz_localize(None) - zoned.tz_convert(None)).total_seconds().to_numpy()
        return implied if ahead is None else np.where(np.isnan(ahead), implied, ahead)
    if ahead is not None and table.timezone:
        table.set_aside(np.isnan(ahead), "time without the offset that the others have")
    return ahead


def in_utc(times: Times, ahead: FloatArray | None) -> NDArray[np.int64]:
    """Microseconds on a clock that never changes, if the offsets are known."""
    offsets = 0 if ahead is None else np.nan_to_num(ahead).astype(np.int64)
    return times.view(np.int64) - 10**6 * offsets


def localised(table: Table, times: Times, ahead: FloatArray | None) -> Times:
    """The times on the clocks of ``table.timezone``. Without one, they stay as written."""
    zone = table.timezone
    if ahead is None or np.isnan(ahead).all():
        if zone and has_time_of_day(times):
            problem = f"the times have no offset or Z, so they are taken as local time in {zone}"
            table.warn("zone", problem, f"if they are UTC, set timezone='UTC>{zone}'", "timezone")
        return times
    if zone:
        table.note(f"Times are converted to local time in {zone}.")
        utc = times - np.nan_to_num(ahead).astype("timedelta64[s]")
        local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone)
        return np.asarray(local.tz_localize(None), times.dtype)
    if np.nanmin(ahead) == np.nanmax(ahead) == 0 and has_time_of_day(times):
        problem = "the times are in UTC, so times of day and days of the week may not be local ones"
        remedy = "set timezone to the place's zone, such as 'Europe/Oslo', or to 'UTC' to keep them"
        table.warn("utc", problem, remedy, "timezone")
    else:
        table.note("Times are taken as written, without their offsets from UTC.")
    return times


def as_written(table: Table, columns: list[Column], parameter: str = "time") -> Times:
    """Set aside the rows that have no time, and give the others as the file's clock shows them."""
    if parameter != "end":  # a trip's end is named with its travel time
        table.note(f"Time: {names_of(columns)}.")
    halves = list(filter(_is_half, columns))
    columns = [column for column in columns if column not in halves] or columns
    hint = "write times like 2024-03-14 18:30, or "
    calendar = calendar_of(columns, qualified=True)
    dated = [column for column in columns if time_kind(column) in ("stamp", "date")]
    first = calendar.get("year") or (dated or columns)[0]
    rest = [column for column in columns if column not in (first, *calendar.values())]
    if calendar:
        fields = pd.DataFrame({key: numbers(table, column) for key, column in calendar.items()})
        fields["year"] += 2000 * (fields["year"] < 70)
        since = pd.to_datetime(fields, errors="coerce") - pd.Timestamp(0)
        seconds = since.dt.total_seconds().to_numpy()
    elif not dated and first.kind == "clock":
        table.note("There are no dates, so every row is put on Monday 1 January 1900.")
        seconds, rest = np.full(len(table.kept), float(_NO_DATE * dates.DAY)), columns
    else:
        if rest:
            _fill_dates_down(table, first, rest)
        days, within = dates.stamps(table, first)
        seconds = (days * dates.DAY + within)[first.codes]
        if rest and (within > 0).any():
            problem = f"{names_of([first])} has its own time of day"
            raise ask(parameter, problem, f"name it alone with {parameter}")
    table.set_aside_unread(calendar.get("day", first), np.isnan(seconds), "time", parameter, hint)
    if first.name not in table.judged:
        _set_aside_stray(table, first, seconds)
    for column in rest:
        within = dates.clock(table, column, parameter)[column.codes]
        table.set_aside_unread(column, np.isnan(within), "time", parameter, hint)
        seconds = seconds + within
    for column in halves[:1]:
        afternoon = matches(column.texts, "(?i)p.*")[column.codes]
        midnight = seconds // dates.DAY * dates.DAY
        half_day = dates.DAY / 2
        halved = midnight + seconds % half_day + afternoon * half_day
        # A survey's AM or PM is blank between peaks, and a morning's survey may pass noon.
        if matching([column], _SURVEY_PERIOD):
            seconds = np.where(afternoon, halved, seconds)
        else:
            table.set_aside(column.blank_rows, "missing time")
            seconds = halved
    microseconds = np.rint(np.nan_to_num(seconds) * 1e6)
    return microseconds.astype(np.int64).view("datetime64[us]")


def _set_aside_stray(table: Table, column: Column, seconds: FloatArray) -> None:
    """Set aside a few rows whose date is far from all others, as a slip or a reset clock leaves."""
    known = seconds[table.kept]
    if len(known) < 10 or np.ptp(known) < _FAR * dates.DAY:
        return
    start = known.min() // dates.DAY * dates.DAY
    day = ((known - start) / dates.DAY).astype(np.int64)
    rows = np.bincount(day)
    days = np.flatnonzero(rows)
    gaps = np.diff(days, prepend=-1)
    spell = np.cumsum(gaps > max(_FAR, 20 * np.quantile(gaps, 0.5, method="lower")))
    size = np.bincount(spell, rows[days])[spell]
    # A second survey is larger than a slip, unless it is a single day in another decade.
    is_remote = (size == rows[days]) & (abs(days - days[size.argmax()]) > 3650)
    few = max(1, len(day) / 200) if len(day) >= 50 else 0
    stray = days[(size <= few) | (is_remote & (size <= len(day) / 10))]
    if 0 < rows[stray].sum() <= len(day) / 10:
        struck = np.flatnonzero(table.kept)[np.isin(day, stray)]
        table.set_aside(struck, "date far from all others", harmless=True)
        example = f"{pd.Timestamp(start + stray[0] * dates.DAY, unit='s'):%Y-%m-%d}"
        problem = f"dates far from all others, such as {example}, were set aside ({len(struck):,})"
        remedy = f"to keep every date, set where={quoted(f'{column.name}!=')}"
        table.warn("stray_date", problem, remedy, "where")


def _fill_dates_down(table: Table, date: Column, clocks: list[Column]) -> None:
    """Fill in the dates of a report that gives each date only on the first row of its day."""
    if (carried := date.carried_down()) is None:
        return
    parts = [dates.clock(table, column)[column.codes] for column in clocks]
    steps = pd.Series(sum(parts)).ffill().diff()
    # A clock change goes back by an hour, and a new day by more.
    passes_midnight = (steps[date.blank_rows] < -3600).any()
    if not passes_midnight:
        date.codes = carried
        table.note(f"A blank in {names_of([date])} is taken as the date above it.")


def has_time_of_day(times: Times) -> bool:
    microseconds = np.asarray(times, "datetime64[us]").view(np.int64)
    since_midnight = microseconds % (dates.DAY * 10**6)
    return bool(since_midnight.any())


def marks_end(columns: list[Column]) -> bool | None:
    """Whether times end their intervals, or None if nothing says.

    The column's name may say so, or the days may run to 24:00.
    """
    texts = ([column for column in columns if not _is_half(column)] or columns)[-1].texts
    full_hour = r"(?:.*[ T])?{}(?::?00){{0,2}}"
    midnight, zero = (matches(texts, full_hour.format(hour)).any() for hour in ("24", "0?0"))
    runs_to_24 = midnight and not zero and not matches(texts, "25").any()
    if matching(columns, END) or runs_to_24:
        return True
    return False if matching(columns[-1:], START) else None


def in_repeated_hour(times: pd.Series) -> pd.Series:
    """Whether each repeated time could lie in the hour that comes twice when clocks go back."""
    day = times.dt.normalize()
    by_day = times.groupby(day)
    span = by_day.transform("max") - by_day.transform("min")
    twice = times.groupby(times).transform("size") == 2
    season = times.dt.month.isin([3, 4, 9, 10, 11])  # autumn in either hemisphere
    is_sunday_night = (times.dt.day_of_week == 6) & times.dt.hour.between(1, 3)
    return twice & season & is_sunday_night & (span <= pd.Timedelta(hours=1))


def _one(table: Table, candidates: list[Column]) -> Column:
    """Of a start and an end, the start; of a local time and another, the local one."""

    def alike(first: Column, second: Column) -> bool:
        one, other = (as_written(table.trial(), [column]) for column in (first, second))
        return bool((abs(one - other) < np.timedelta64(1, "s")).all())

    if len(not_ends := without(candidates, END)) == 1:
        candidates = not_ends
    local = matching(candidates, r"\blocal\b") or without(candidates, r"\b(utc|gmt)\b")
    return required(table, local or candidates, "time", "time", alike)


def time_kind(column: Column) -> str:
    """The column's kind. Numbers are dates only under a name that says so, in a range that fits."""
    kind = column.kind
    if kind == "text" and re.search(r"\b(month|date|period)\b", column.key):
        return "date" if dates.are_months(column) else kind
    if kind != "number" or not re.search(_TIME, column.key):
        return kind
    if re.search(_DATE, column.key) and dates.are_run_together(column):
        return "date"
    texts = pd.Series(column.sample).str.replace(",", ".")
    values = pd.to_numeric(texts, errors="coerce")
    typical = values.median()
    is_compact = 19e6 < typical < 21e6  # 20240314
    is_day_number = 30_000 < typical < 70_000 and not (values % 1 > 0).any()
    if is_compact or is_day_number:
        return "date" if re.search(f"{_DATE}|{_ONLY_TIME}", column.key) else kind
    in_days = 30_000 < values.min() <= values.max() < 70_000  # as a spreadsheet counts them
    return "stamp" if in_days or 4e8 < typical < 3e13 else kind
