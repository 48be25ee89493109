"""UTF-8 text as a table. Arrow reads it; an irregular file is first rewritten row by row."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from transportstats.data._readers import limits
from transportstats.data._readers.layout import SEPARATORS, Layout, find_layout, split
from transportstats.data._readers.table import Column, Table, quoted

# Given a file's names and first rows, a selector returns the places and new names of the only
# columns that are worth reading. If it returns nothing, all columns are read.
Selector = Callable[[list[str], list[list[str]]], dict[int, str]]

_HEAD_LINES, _HEAD_BYTES = 150, 1 << 21
_BLOCKS_AT_ONCE = 8
_OPEN_QUOTE = (
    "a quotation mark is never closed, so that several rows run together; close or remove it"
)


def read_text(
    data: bytes, separator: str | None, decimal: str | None, select: Selector | None
) -> Table:
    lines = _head(data)
    layout = find_layout(lines, separator, decimal)
    above_body = "".join(lines[: layout.first_line]).encode()
    body = memoryview(data)[len(above_body) :]
    if not re.search(rb"[^\s,;|]", body):
        raise ValueError("it has no rows of data")
    limits.check_shape(data.count(b"\n"), len(layout.names))
    first_lines = lines[layout.first_line :][:30]
    first_rows = [row for row in split(first_lines, layout.separator) if row]
    selected = select(layout.names, first_rows) if select else {}
    names = selected or dict(enumerate(layout.names))

    table = Table([], layout.separator, layout.has_header, " ".join(layout.titles))
    has_spaced_quotes = f'{layout.separator} "' in "".join(lines)
    regular = len(layout.separator.strip(" ")) == 1 and not has_spaced_quotes
    cells = _parse(body, layout.separator, len(layout.names), names) if regular else None
    if cells is None:
        cells = _parse(_rewrite(body, layout, table), "\t", len(layout.names), names)
    if cells is None:
        raise ValueError(_OPEN_QUOTE)
    encoded = cells.unify_dictionaries().columns
    for (at, name), column in zip(names.items(), encoded, strict=True):
        whole = column.combine_chunks()
        _refuse_swallowed_rows(whole.dictionary, layout)
        table.columns.append(Column.from_arrow(name, whole))
        table.columns[-1].group = layout.groups.get(at, "")
    if not separator:
        table.note(f"Fields are separated by {SEPARATORS[layout.separator]}.")
    if layout.titles:
        table.note(f"Lines above the table that were passed over: {len(layout.titles)}.")
    return table


def as_text(rows: Iterable[Iterable[str]]) -> bytes:
    """Rows as tab-separated UTF-8."""
    with io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline="") as stream:
        csv.writer(stream, delimiter="\t").writerows(rows)
        stream.flush()
        return buffer.getvalue()


def _head(data: bytes) -> list[str]:
    lines = io.BytesIO(data[:_HEAD_BYTES]).readlines()
    whole = lines if len(data) <= _HEAD_BYTES else lines[:-1]
    if not whole:
        raise ValueError("its first line is megabytes long, so it is not a table")
    return [line.decode() for line in whole[:_HEAD_LINES]]


def _parse(
    body: bytes | memoryview, separator: str, width: int, wanted: Iterable[int]
) -> pa.Table | None:
    """The wanted columns as encoded text, or None if the rows differ in length.

    Small blocks stay in the processor's cache. Encoding many at once hashes each text once.
    """
    names = [str(at) for at in range(width)]
    chosen = [names[at] for at in wanted]
    types = dict.fromkeys(names, pa.string())
    slabs = []
    try:
        blocks = arrow_csv.open_csv(
            pa.BufferReader(pa.py_buffer(body)),
            arrow_csv.ReadOptions(column_names=names, block_size=_HEAD_BYTES, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=types, include_columns=chosen, check_utf8=False),
        )
        while batches := list(islice(blocks, _BLOCKS_AT_ONCE)):
            texts = pa.Table.from_batches(batches).columns
            encoded = [one.dictionary_encode().combine_chunks() for one in texts]
            slabs.append(pa.table(encoded, chosen))
        return pa.concat_tables(slabs)
    except pa.ArrowInvalid:
        return None


def _rewrite(body: memoryview, layout: Layout, table: Table) -> bytes:
    """The text with its short rows padded.

    A long row cannot be trusted and is left out, as is a short one where spaces mark the columns.
    """
    width, misfits, fitting = len(layout.names), list[list[str]](), 0
    by_spaces = layout.separator.startswith(" ")

    def fitted() -> Iterable[list[str]]:
        nonlocal fitting
        lines = io.TextIOWrapper(pa.BufferReader(pa.py_buffer(body)), "utf-8", newline="")
        for row in split(lines, layout.separator):
            if len(row) != width:
                if not "".join(row).strip():
                    continue
                if by_spaces or "".join(row[width:]).strip():
                    table.count("wrong number of fields", 1)
                    misfits[1:] = [row]
                    continue
                row = (row + [""] * width)[:width]
            fitting += 1
            yield row

    try:
        text = as_text(fitted())
    except csv.Error:
        raise ValueError(_OPEN_QUOTE) from None
    too_many = max(2, 0.05 * fitting) if fitting else 0
    if table.reasons.get("wrong number of fields", 0) > too_many:
        raise ValueError(
            f"many rows do not have the table's {width} fields, such as "
            f"{quoted(layout.separator.join(misfits[0]))}; "
            "put quotation marks round values that hold the separator, or save the file with tabs"
        )
    table.intact = fitting / max(1, fitting + sum(table.reasons.values()))
    return text


def _refuse_swallowed_rows(texts: pa.Array, layout: Layout) -> None:
    """Refuse a cell in which a line break is followed by what looks like a whole row."""
    broken = texts.filter(pc.match_substring(texts, "\n")).to_pylist()
    needed = len(layout.names) - 1
    after_break = [text.partition("\n")[2] for text in broken]
    separator = layout.separator or "\n"
    if any(text.count(separator) >= max(1, needed) for text in after_break):
        raise ValueError(_OPEN_QUOTE)
