"""A bike-share feed: how many bikes stood at each station, poll after poll."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transportstats._checks import FloatArray
from transportstats.data._readers import columns, conditions, doubts, files, gbfs
from transportstats.data._readers.censoring import FLAG
from transportstats.data._readers.columns import Names, is_given, matching, names_of, without
from transportstats.data._readers.numbers import flags, is_flag, numbers, quantity
from transportstats.data._readers.source import Source, opened
from transportstats.data._readers.table import Column, Table, ask, matches, quoted, row_keys
from transportstats.data._readers.times import (
    ahead_of_utc,
    as_written,
    has_time_of_day,
    in_utc,
    localised,
    time_columns,
)

_NAME = r"^(station ?)?name$"
_STATION = (
    r"^(station|stand|dock|kiosk|place|terminal) ?(id|number|no|nr|code)$",
    r"^(station|terminal|kiosk)$",
    r"^(number|id|uid)$",
    _NAME,
)
_BIKES = (
    r"^(num ?|number of |nb )?(bikes?|vehicles|bicycles) ?avail(able)?$",
    r"^(num )?(avail(able)?|free) ?(bikes?|vehicles|bicycles)$",
    r"^(num |number of |nb |n )?(bikes|bicycles)$|^bike count$",
    r"\b(bikes|vehicles)\b.*\b(avail\w*|rent\w*)\b|\b(avail\w*|rent\w*)\b.*\b(bikes|vehicles)\b",
)
_OTHER_BIKES = r"\b(dock\w*|stands|return|disabled|types?|e|elec\w*|mech\w*|classic|rented)\b"
_OF_THE_STOCK = rf"bike|vehicle|dock|{FLAG[0]}"
_DOCKS = (
    r"^(num ?|nb )?(docks?|stands) ?avail(able)?$",
    r"^(nb )?(avail(able)?|free|empty) (bike )?(docks|stands|slots|racks)$|^docks$",
)
_OPEN = r"^(is )?(renting|installed|open)$"
_STATE = r"^(station )?(status|state)( value)?$"
_SHUT = r"(?i)closed?|(not[ _]in|out[ _]of)[ _]service|inactive|offline|planned|maintenance|cls"
_IF_SHUT = r"\b(closed|maintenance|inactive|offline|locked|(out of|not in) (service|order))\b"
_IF_OPEN = r"\b(active|enabled|online|operational|in service|open|renting|installed)\b"
_OWN_TIME = r"^last ?updated$", r"^last ?(reported|update|communication time)$"
_PERIODS = rf"\b(demand|pick ?ups|rentals|trips|rides|sales|sold|hires|bookings)\b|{FLAG[0]}"
_NO_STATION = (
    r"^(total|sum|all|weather|temp(erature)?|rain(fall)?|wind( speed)?|lat(itude)?|long?(itude)?"
    r"|lng|year|month|day|hour|minute|weekday|capacity|stations?)$"
)
_SMALL_TOWN = 30  # among more columns, one called Sales Street is a station like the others
_GAP = pd.Timedelta(minutes=15)


def read_station_status(
    path: Source,
    *,
    time: Names = None,
    station: Names = None,
    bikes: Names = None,
    renting: Names = None,
    where: Names = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    r"""Read the saved polls of a bike-share feed, which count the bikes at each station.

    It reads ``station_status.json`` of the General Bikeshare Feed Specification (GBFS), versions 1
    to 3: one poll, a poll on each line, or a folder or zip of polls. It also reads tables, with a
    row for each station and time, or with a column for each station. A gap in the feed stays a gap,
    and a blank is never taken for an empty station.

    Parameters
    ----------
    path : str, path-like or pandas.DataFrame
        A file, an archive or a folder. Among GBFS polls, ``station_information.json`` supplies the
        stations' names, and ``system_information.json`` the time zone.
    time : str or list of str, optional
        The column of times, or several that hold its parts. By default it is the time of the poll,
        or failing that, the time at which the station last reported.
    station : str or list of str, optional
        The column that names the station. By default an id is preferred to a name.
    bikes : str or list of str, optional
        The column of bikes available. Several, such as ``"mechanical+ebike"``, are added up.
    renting : str, optional
        When a station is open: a yes/no column, a condition such as ``"not maintenance"`` or
        ``"status=OPEN"``, or ``"none"``. By default, columns such as ``is_renting`` say.
    where : str or list of str, optional
        Conditions that a row must meet, such as ``"station_id!=7"``. The operators are
        ``=``, ``!=``, ``<``, ``<=``, ``>`` and ``>=``. Conditions are joined by commas, ``and``,
        ``or`` and ``not``. The text is parsed, and never run as code.
    timezone : str, optional
        A time zone such as ``"Europe/Oslo"``. Times with an offset or a ``Z``, and Unix times,
        become local time there. Without it, times stay as they are written, and Unix times in UTC.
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
        The columns ``time``, ``station`` and ``bikes``, in order of time. Where the feed has them,
        also ``renting``, which is false at a station that is closed or not installed, and the free
        ``docks``. ``attrs["account"]`` says in sentences what was done, ``attrs["set_aside"]``
        counts the rows that were left out, by reason, and ``attrs["warnings"]`` lists any doubts.
        ``attrs["names"]`` and ``attrs["short_names"]`` give the stations' names, where known.

    Warns
    -----
    DataWarning
        For each doubt that could change the findings. It is also in ``attrs["warnings"]``.

    Raises
    ------
    ValueError
        If the file cannot be read, or is no feed. The message starts with the file's name.

    Notes
    -----
    Left out and counted are repeated polls, the second pass of the hour that comes twice in autumn,
    and the rows of a station that had not reported for more than a day.

    Examples
    --------
    >>> from pathlib import Path
    >>> from transportstats import data
    >>> lines = ["time,Quay,Park", "2024-06-03 08:00,2,0", "2024-06-03 08:05,1,"]
    >>> _ = Path("feed.csv").write_text("\n".join(lines))
    >>> data.read_station_status("feed.csv")
                     time station  bikes
    0 2024-06-03 08:00:00    Park      0
    1 2024-06-03 08:00:00    Quay      2
    2 2024-06-03 08:05:00    Quay      1
    """
    sheet = files.all_members(path, sheet)
    with opened(
        path, decimal, sheet, date_order, where=where, timezone=timezone, own_format=gbfs.read_polls
    ) as table:
        table = _with_numbered_header(table)
        when = _time_columns(table, time)
        free = [column for column in table.columns if column not in when]
        ids = _given_or_found(table, "station", station, free, _STATION)
        counts = _given_or_found(table, "bikes", bikes, without(free, _OTHER_BIKES), _BIKES)
        if not is_given(bikes) and (counts or len(free) <= _SMALL_TOWN):
            _refuse_periods(free)
        if not counts:
            table, when = _stacked(table, when, free, ids)
            *_, label, count = table.columns
            ids, counts, free = [label], [count], []
        else:
            table.note(f"Station: {names_of(ids) or 'there is one'}. Bikes: {names_of(counts)}.")
        if not is_given(bikes):
            rivals = matching(without(free, _OTHER_BIKES), "|".join(_BIKES))
            columns.doubt_rivals(table, counts[0], rivals, "bikes")
        instants, times = _times(table, when)
        stations = _stations(table, ids)
        names = table.defaults.get("names") or columns.names_by_id(stations, free, _NAME)
        stations = columns.with_one_spelling(table, stations, names)
        found = {"time": times, "station": stations, "bikes": _bikes(table, counts)}
        states, open_rows = _renting(table, free, renting)
        found |= open_rows | _docks(table, free)
        _set_aside_silent(table, when, free)
        order = _without_repeats(table, instants, stations, found["bikes"], bool(ids))
        extras = matching(free, *_DOCKS)[:1] + matching(free, "|".join([*_OWN_TIME, _NAME]))
        unused = table.note_unused(when + ids + counts + states + extras)
        if not is_given(renting):
            _doubt_closures(table, unused)
            is_empty = (found["bikes"] == 0) & open_rows.get("renting", True)
            doubts.doubt_zeros(table, without(unused, _OF_THE_STOCK), is_empty, "renting")
        frame = pd.DataFrame({name: values[order] for name, values in found.items()}, copy=False)
        frame["station"] = columns.without_unused(frame["station"].array)
        _describe(table, frame)
        frame.attrs["names"] = names
        frame.attrs["short_names"] = table.defaults.get("short_names", {})
        return table.finish(frame, ids)


def _given_or_found(
    table: Table, parameter: str, names: Names, free: list[Column], patterns: tuple[str, ...]
) -> list[Column]:
    if is_given(names):
        return columns.all_named(table, parameter, names)
    alike = columns.same_groups if parameter == "station" else columns.hold_the_same
    ids_first = sorted(matching(free, *patterns), key=lambda column: not column.key.endswith("id"))
    found = columns.only(ids_first, parameter, parameter, alike)
    return [found] if found else []


def _with_numbered_header(table: Table) -> Table:
    """A header of station numbers, with a blank above the times, looks like a row of data."""
    corner, *names = (column.cell(0) for column in table.columns)
    are_ids = all(name.isdecimal() for name in names) and len(set(names)) == len(names)
    if table.has_header or corner or not are_ids or len(table.kept) < 2:
        return table
    body = np.arange(1, len(table.kept))
    pairs = zip(table.columns, ["time", *names], strict=True)
    table = table.with_columns([column.rows(body).renamed(name) for column, name in pairs])
    table.has_header = True
    table.notes = [note for note in table.notes if not note.startswith("There is no header")]
    return table


def _time_columns(table: Table, time: Names) -> list[Column]:
    """The time of the poll comes first: a quiet station's own time stands still for hours."""
    own = matching(table.columns, "|".join(_OWN_TIME))
    when = time_columns(table, time, own) or matching(own, *_OWN_TIME)[:1]
    return when or [columns.required(table, [], "time", "time")]


def _refuse_periods(free: list[Column]) -> None:
    others = columns.without(free, "|".join(_DOCKS))
    if found := matching(others, _PERIODS):
        problem = f"with {names_of(found)} it seems to count trips in periods, and not bikes"
        remedy = "if it is a feed, name the column of bikes available with bikes"
        raise ask("bikes", problem, remedy, "not_a_feed")


def _stacked(
    table: Table, when: list[Column], free: list[Column], ids: list[Column]
) -> tuple[Table, list[Column]]:
    """A table with a column for each station, as one with a row for each station and time."""
    named = columns.without(free, _NO_STATION)
    wide = [column for column in named if column.kind in ("number", "blank")]
    if not (table.has_header and wide and not ids and len(wide) >= len(free) / 2):
        columns.required(table, [], "bikes", "bikes available")
    if unused := [column for column in free if column not in wide]:
        table.note(f"Not taken for stations: {names_of(unused)}.")
    table.note(f"There is a column for each of {len(wide):,} stations, and a cell counts as a row.")
    rows = len(table.kept)
    when = [Column(one.name, one.texts, np.tile(one.codes, len(wide))) for one in when]
    label = Column.of("station", [column.name for column in wide])
    label.codes = label.codes.repeat(rows)
    table.reasons = {reason: count * len(wide) for reason, count in table.reasons.items()}
    return table.with_columns([*when, label, Column.stacked("bikes", wide)]), when


def _times(table: Table, when: list[Column]) -> tuple[NDArray[np.int64], NDArray[np.datetime64]]:
    """Each row's instant, on a clock that never changes if the file allows, and its local time."""
    written = as_written(table, when)
    ahead = ahead_of_utc(table, when, written)
    table.require_rows()
    if not has_time_of_day(written[table.kept]) and len(np.unique(written[table.kept])) > 1:
        problem = f"{names_of(when)} holds dates without times of day, which a feed needs"
        raise ask("time", problem, "name both columns, as in time='date+hour'", "not_a_feed")
    if all(column.kind == "clock" for column in when):
        raise ValueError(f"{names_of(when)} holds times of day without dates; add the dates")
    local = localised(table, written, ahead)
    instants = in_utc(written, ahead)
    if ahead is None:
        return instants, local
    polls = pd.Series(local[table.kept], instants[table.kept])
    polls = polls[~polls.index.duplicated()].sort_index()
    again = polls.index[polls <= polls.cummax().shift()]
    reason = "second pass of the hour in which clocks go back"
    table.set_aside(np.isin(instants, again), reason, harmless=True)
    return instants, local


def _stations(table: Table, ids: list[Column]) -> pd.Categorical:
    if ids:
        return columns.labels(table, ids, "station")
    return pd.Categorical.from_codes(np.zeros(len(table.kept), np.int8), ["station"])


def _bikes(table: Table, counts: list[Column]) -> NDArray[np.int32]:
    what = "count of bikes"
    total = sum(quantity(table, one, numbers(table, one), what, "bikes") for one in counts)
    values = np.where(table.kept, total, 0)
    odd = (values % 1 > 0) | (values > 1e5)
    if odd.sum() > table.kept.sum() / 10:
        problem = f"it holds values such as {values[odd][0]:g}, which are not counts of bikes"
        remedy = "name the column of bikes available with bikes, and pass polls, not averages"
        raise ask("bikes", problem, remedy)
    table.set_aside(odd, f"impossible {what}")
    return np.where(odd, 0, values).astype(np.int32)


def _renting(
    table: Table, free: list[Column], given: Names
) -> tuple[list[Column], dict[str, NDArray[np.bool_]]]:
    """The columns that say if a station rents, and what they say. It does, unless they deny it."""
    if str(given).lower() == "none" and given is not None:
        return [], {}
    if is_given(given):
        condition = conditions.parse(table, "renting", given)
        is_open, is_unknown = conditions.holds(table, "renting", condition)
        table.note(f"A station is renting where {quoted(condition.text)} holds, or is unknown.")
        named = [columns.named(table, "renting", name) for name in condition.names()]
        return named, {"renting": is_open | is_unknown}
    yes_no = list(filter(is_flag, matching(free, _OPEN)))
    states = [column for column in matching(free, _STATE) if column.kind == "text"]
    shut = [flags(table, column) == 0 for column in yes_no]
    shut += [matches(column.texts, _SHUT)[column.codes] for column in states]
    if not shut:
        return [], {}
    table.note(f"Whether a station is renting: {names_of(yes_no + states)}.")
    return yes_no + states, {"renting": ~np.any(shut, axis=0)}


def _doubt_closures(table: Table, unused: list[Column]) -> None:
    """Operators mean different things by a flag such as maintenance, so it is not acted on."""
    for column in filter(is_flag, matching(unused, f"{_IF_SHUT}|{_IF_OPEN}")):
        setting = "not " * bool(matching([column], _IF_SHUT)) + column.name
        remedy = f"if it does, set renting={quoted(setting)}, and if not, renting='none'"
        if column.varies:
            problem = f"{quoted(column.name)} may mark closed stations"
            table.warn("unused", problem, remedy, "renting")


def _docks(table: Table, free: list[Column]) -> dict[str, FloatArray]:
    for column in matching(free, *_DOCKS)[:1]:
        values = numbers(table, column)
        return {"docks": np.where(values >= 0, values, np.nan)}
    return {}


def _set_aside_silent(table: Table, when: list[Column], free: list[Column]) -> None:
    """A feed goes on showing the last count of a station that has lost its connection."""
    for column in matching(free, *_OWN_TIME[::-1])[:1]:
        trial = table.trial()
        trial.written_zone = table.written_zone or table.timezone  # if only one column has offsets
        try:
            polled, reported = as_written(trial, when), as_written(trial, [column])
        except ValueError:
            return
        age = in_utc(polled, ahead_of_utc(trial, when, polled))
        age -= in_utc(reported, ahead_of_utc(trial, [column], reported))
        # A station that has never reported gets a placeholder, such as the year 1 or 1970.
        is_placeholder = ~trial.kept & ~column.blank_rows
        silent = table.kept & np.where(trial.kept, age > 25 * 3600e6, is_placeholder)
        if silent.sum() < table.kept.sum() / 2:
            table.set_aside(silent, "station had not reported for over a day")
        else:
            problem = f"in most rows {quoted(column.name)} is over a day old, so it was ignored"
            table.warn("stale", problem, "check that the feed was live")


def _without_repeats(
    table: Table,
    instants: NDArray[np.int64],
    stations: pd.Categorical,
    bikes: NDArray[np.int32],
    has_ids: bool,
) -> NDArray[np.intp]:
    """The rows to keep, by time and then by station, with the first of any that share both."""
    table.require_rows()
    rows = np.flatnonzero(table.kept)
    codes, polls = pd.factorize(instants[rows], sort=True)
    keys = row_keys([(codes, len(polls)), (stations.codes[rows], len(stations.categories))])
    order = np.argsort(keys, kind="stable")
    rows, again = rows[order], np.diff(keys[order], prepend=-1) == 0
    differs = again & (np.diff(bikes[rows], prepend=0) != 0)
    if differs.sum() > len(rows) / 5:
        remedy = "name the right columns" if has_ids else "name the column of stations"
        problem = "many rows give different counts for the same station and time"
        remedy = f"{remedy} with station and time, or keep one kind of row with where"
        raise ask("station", problem, remedy)
    table.set_aside(rows[differs], "another count for the same station and time")
    table.set_aside(rows[again], "repeated poll", harmless=True)
    return rows[~again]


def _describe(table: Table, frame: pd.DataFrame) -> None:
    times = pd.Series(frame["time"].unique())
    span = f"from {times.min():%Y-%m-%d %H:%M} to {times.max():%Y-%m-%d %H:%M}"
    stations = frame["station"].nunique()
    table.note(f"Stations: {stations:,}. Different times: {len(times):,}, {span}.")
    waits = times.diff()
    gaps = waits[waits > max(_GAP, 3 * waits.median())]
    if len(gaps):
        hours = f"{gaps.sum() / pd.Timedelta(hours=1):,.1f} hours in all"
        longest = f"The longest ends at {times[gaps.idxmax()]:%Y-%m-%d %H:%M}"
        table.note(f"Gaps in the whole feed: {len(gaps):,}, of {hours}. {longest}.")
    if "renting" in frame and not frame["renting"].all():
        shut = frame.loc[~frame["renting"], "station"]
        table.note(f"Rows that are not renting: {len(shut):,}, at {shut.nunique():,} stations.")
