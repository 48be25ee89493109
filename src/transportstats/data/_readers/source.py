"""Any file as one table of text, rid of the rows and columns that are not data."""

import os
import re
import zoneinfo
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from transportstats import _checks, _notices
from transportstats.data._readers import conditions, doubts, files, limits, published
from transportstats.data._readers.cells import SUMMARY, VALUES, kind
from transportstats.data._readers.columns import Names, is_given, names_of
from transportstats.data._readers.delimited import Selector, read_text
from transportstats.data._readers.encoding import as_utf8
from transportstats.data._readers.json_files import is_json, read_json
from transportstats.data._readers.table import Column, Table, ask, listed, quoted, tidy
from transportstats.data._readers.typed_files import read_frame, read_parquet
from transportstats.data._readers.workbooks import read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_FOOTER = 15  # rows


@contextmanager
def opened(
    path: Source,
    decimal: str | None,
    sheet: str | None,
    date_order: str | Literal[False] | None = False,
    select: Selector | None = None,
    *,
    where: Names = None,
    timezone: str | None = None,
    drop_invalid: bool = True,
    own_format: Callable[[Path, str | None], Table | None] | None = None,
) -> Iterator[Table]:
    """Open the file's table, without the rows that fail ``where`` or that it marks as invalid.

    Any ValueError while it is open becomes one line that starts with the file's name.
    ``own_format`` is tried first, on the file and the sheet, and gives None for other formats.
    ``date_order`` is False for a reader that has no such parameter.
    """
    is_frame = isinstance(path, pd.DataFrame)
    if not is_frame and not (isinstance(path, str | os.PathLike) and os.fspath(path)):
        given = "empty" if isinstance(path, str) else type(path).__name__
        raise ValueError(f"path must be the path of a file or a DataFrame, not {given}")
    if decimal:
        _checks.choice("decimal", decimal, (".", ","))
    if date_order:
        _checks.choice("date_order", date_order, ("dmy", "mdy"))
    written, _, local = str(timezone or "").rpartition(">")
    zones = [_zone(zone.strip()) if zone or written else None for zone in (written, local)]
    file = Path("the DataFrame") if isinstance(path, pd.DataFrame) else Path(path).expanduser()
    name = tidy(os.fsencode(file.absolute().name).decode(errors="replace"))
    page = None if sheet in (None, "") else str(sheet)
    early = None if is_given(where) else select
    kinds = {"other": "file", "unsettled": "file"}  # of a refusal, until the table is open
    try:
        if isinstance(path, pd.DataFrame):
            _refuse_sheet(page)
            table = _clean(read_frame(path))
        else:
            own = own_format(file, page) if own_format else None
            table = own or _read(file, decimal or None, page, early)
        table.name, table.decimal, table.date_order = name, decimal, date_order or None
        table.written_zone, table.timezone = zones[0], zones[1] or table.timezone
        kinds = {"other": "unusable"}
        published.recognise(table)
        conditions.keep_wanted(table, where)
        if drop_invalid:
            doubts.set_aside_invalid(table)
        if not table.kept.all():
            whole = table
            table = whole.with_columns([column.rows(whole.kept) for column in whole.columns])
            table.unfiltered = whole
        yield _selected(table, select) if select and (is_frame or not early) else table
    except ValueError as error:
        notice = _notices.notice_of(error)
        if notice.parameter == "date_order" and date_order is False:
            notice = notice._replace(remedy="write the dates like 2024-03-14", parameter="")
        problem, remedy = (" ".join(text.split()) for text in (notice.problem, notice.remedy))
        kind = kinds.get(notice.kind, notice.kind)
        raise ask(notice.parameter, f"{name}: {problem}", remedy, kind) from None
    for notice in table.notices:
        _notices.warn(notice, stacklevel=4)


def _zone(name: str) -> str:
    try:
        return zoneinfo.ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if name.lower() not in known:
        remedy = "give a name such as 'Europe/Oslo', 'America/Los_Angeles' or 'UTC'"
        raise ask("timezone", f"timezone={name!r} is not known", remedy)
    return known[name.lower()]


def _selected(table: Table, select: Selector) -> Table:
    """The selector's columns. With ``where`` it comes last, because that may name any column."""
    names = [column.name if table.has_header else "" for column in table.columns]
    first = range(min(30, len(table.kept)))
    rows = [[column.cell(row) for column in table.columns] for row in first]
    chosen = select(names, rows)
    renamed = [table.columns[at].renamed(name) for at, name in chosen.items()]
    return table.with_columns(renamed) if renamed else table


def _read(file: Path, decimal: str | None, sheet: str | None, select: Selector | None) -> Table:
    parts, size = {}, 0
    for member, data, page in files.contents(file, sheet):
        limits.check_bytes(size := size + len(data))
        try:
            parts[member] = _clean(_table(data, decimal, page, select))
        except ValueError as error:
            notice = _notices.notice_of(error)
            place = f"in {quoted(member)}, " if member else ""
            raise _notices.refusal(notice._replace(problem=place + notice.problem)) from None
    table = _join(parts)
    if any(parts):
        table.notes.insert(0, f"Read from it: {listed(list(parts), 4)}.")
    return table


def _table(data: bytes, decimal: str | None, sheet: str | None, select: Selector | None) -> Table:
    if files.is_workbook(data):
        return read_workbook(data, sheet, select)
    _refuse_sheet(sheet)
    if data.startswith(b"PAR1"):
        return read_parquet(data, select)
    text, encoding = as_utf8(data)
    if not re.search(rb"\S", text):
        raise ValueError("it is empty")
    if is_json(text):
        return read_json(text)
    table = read_text(text, None, decimal, select)
    table.notes[0] = f"Text in {encoding}. {table.notes[0]}"
    return table


def _refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        problem = f"sheet={sheet!r} was given, but this is not a workbook"
        raise ask("sheet", problem, "leave sheet out")


def _clean(table: Table) -> Table:
    if not table.columns:
        raise ValueError("it has no columns of plain values")
    empty = _rows_where(table, [""] * len(table.columns))
    table.set_aside(empty, "empty row", harmless=True)
    if table.has_header:
        headers = _rows_where(table, [column.name for column in table.columns])
        table.set_aside(headers, "repeated header", harmless=True)
    _set_aside_footer(table)
    if not table.kept.any():
        raise ValueError("it has no rows of data")
    columns = table.columns
    if not table.kept.all():
        columns = [column.rows(table.kept) for column in columns]
    taken = set[str]()
    uses = Counter(column.name for column in columns)
    repeated = [column for column in columns if column.name and uses[column.name] > 1]
    groups = {column: column.group for column in repeated}
    grouped = {column: f"{column.name} ({group})" for column, group in groups.items() if group}
    for number, column in enumerate(columns, 1):
        is_index = table.has_header and not column.name and _numbers_the_rows(column)
        if is_index or (not column.name and column.blank.all()):
            continue
        column.name = column.name or f"column_{number}"
        while column.name in taken:
            column.name += f" ({number})"
        taken.add(column.name)
    if len(set(grouped.values())) == len(grouped):
        columns = [column.renamed(grouped.get(column)) for column in columns]
    columns = [column for column in columns if column.name]
    if not columns:
        raise ValueError("it has no rows of data")
    if not table.has_header:
        table.note(f"There is no header, so the columns are called {names_of(columns, 3)}.")
    return table.with_columns(columns)


def _rows_where(table: Table, texts: list[str]) -> np.ndarray:
    rows = table.kept.copy()
    for column, text in zip(table.columns, texts, strict=True):
        equal = (column.texts == text).to_numpy(bool)
        if not equal.any():
            return np.zeros_like(rows)
        rows &= equal[column.codes]
    return rows


def _set_aside_footer(table: Table) -> None:
    """Totals and remarks, from the last row upwards."""
    for row in np.flatnonzero(table.kept)[:0:-1][:_FOOTER]:
        filled = [column for column in table.columns if column.cell(row)]
        texts = [column.cell(row) for column in filled]
        once = [column.is_unique(row) for column in filled]
        kinds = [kind(text) for text in texts]
        label = kinds.index("text") if "text" in kinds else None
        is_dated = "date" in kinds or "stamp" in kinds
        leads = label == 0 and len(texts) > 1 and not is_dated
        is_label = label is not None and once[label]
        total = is_label and _names_a_summary(filled[label or 0], texts[label or 0], leads)
        is_alone = len(filled) == 1 and (len(table.columns) > 2 or texts[0] == "```")
        remark = is_alone and kinds[0] not in VALUES
        if not total and not (remark and once[0]):
            return
        table.kept[row] = False
        table.title += f" {texts[0]}" * remark  # it may give the unit
        table.count("total or remark below the table", 1, harmless=True)


def _names_a_summary(column: Column, text: str, leads_row: bool) -> bool:
    """By its words, or because words stand where the other rows have their number or date."""
    is_words = leads_row and re.fullmatch(r"\D{3,}", text) is not None
    return bool(SUMMARY.fullmatch(text)) or (is_words and column.kind in VALUES)


def _numbers_the_rows(column: Column) -> bool:
    """The unnamed index that pandas and R write."""
    are_distinct = 2 * len(column.texts) > len(column.codes)
    return are_distinct and all(text.isdecimal() for text in column.sample)


def _join(parts: dict[str, Table]) -> Table:
    (first_name, first), *others = parts.items()
    if not others:
        return first
    keys = [column.key for column in first.columns]
    for name, other in others:
        if [column.key for column in other.columns] != keys:
            problem = f"{quoted(first_name)} and {quoted(name)} have different columns"
            raise ask("sheet", problem, "name one with sheet")
        for reason, rows in other.reasons.items():
            first.count(reason, rows, reason in other.harmless)
    rows = sum(len(part.kept) for part in parts.values())
    limits.check_shape(rows, len(keys))
    pieces = zip(*(part.columns for part in parts.values()), strict=True)
    stacked = [Column.stacked(same[0].name, same) for same in pieces]
    first.intact = sum(part.intact * len(part.kept) for part in parts.values()) / rows
    first.notices = [notice for part in parts.values() for notice in part.notices]
    return first.with_columns(stacked)
