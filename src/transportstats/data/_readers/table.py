"""A file as columns of text, with the account of what was done to it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from transportstats import _notices
from transportstats._notices import Notice
from transportstats.data._readers.cells import KEPT_AS_TEXT, MISSING, usual_kind

TEXT = pd.StringDtype("pyarrow")
TOLERATED = 0.02  # the share of the rows that can be lost without a doubt


@dataclass(eq=False)
class Column:
    """A column of text. Each distinct text is held and interpreted once, so rows are cheap."""

    name: str
    texts: pd.Series
    codes: NDArray[np.int32]
    group: str = ""  # the name above this one, in a header of two rows
    alias: str = ""  # another name by which the user may ask for it

    @classmethod
    def of(cls, name: str, cells: list[str]) -> "Column":
        return cls.from_arrow(name, pc.dictionary_encode(pa.array(cells, pa.string())))

    @classmethod
    def from_arrow(cls, name: str, cells: pa.ChunkedArray | pa.Array) -> "Column":
        """From dictionary-encoded text."""
        whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        texts = pc.dictionary_encode(_tidy(whole.dictionary))
        codes = texts.indices.to_numpy()[whole.indices.to_numpy()]
        return cls(name, pd.Series(pd.array(texts.dictionary, dtype=TEXT)), codes)

    @classmethod
    def stacked(cls, name: str, pieces: Sequence["Column"]) -> "Column":
        merged, texts = pd.factorize(pd.concat([piece.texts for piece in pieces]))
        sizes = [len(piece.texts) for piece in pieces]
        starts = np.cumsum([0, *sizes[:-1]])
        shifted = [start + piece.codes for start, piece in zip(starts, pieces, strict=True)]
        codes = np.concatenate([merged[places] for places in shifted])
        return cls(name, pd.Series(texts), codes.astype(np.int32))

    @cached_property
    def key(self) -> str:
        return words(self.name)

    @cached_property
    def blank(self) -> NDArray[np.bool_]:
        """Which of the distinct texts mean that there is no value."""
        return matches(self.texts, MISSING)

    @cached_property
    def sample(self) -> list[str]:
        """The filled cells among some rows spread over the file."""
        codes = self.codes[:: max(1, len(self.codes) // 200)]
        filled = codes[~self.blank[codes]]
        if not filled.size:
            return list(self.texts[~self.blank][:200])
        return list(self.texts.iloc[filled])

    @cached_property
    def kind(self) -> str:
        """What most of its cells look like, as ``cells.kind`` names it."""
        return usual_kind(self.sample)

    @property
    def varies(self) -> bool:
        return bool((~self.blank).sum() > 1)

    @property
    def blank_rows(self) -> NDArray[np.bool_]:
        return self.blank[self.codes]

    def cell(self, row: int | np.integer) -> str:
        return str(self.texts.iloc[self.codes[row]])

    def is_unique(self, row: int) -> bool:
        """Whether no other row has this row's text."""
        return bool(np.count_nonzero(self.codes == self.codes[row]) == 1)

    def carried_down(self) -> NDArray[np.int32] | None:
        """The codes, with each blank replaced by the text above it.

        This is None unless texts stand only where they change, as merged cells leave them.
        """
        if not self.blank.any():
            return None
        written = ~self.blank_rows
        is_restated = (np.diff(self.codes[written]) == 0).any()
        if is_restated or not 0 < written.mean() <= 0.5:
            return None
        return self.codes[np.maximum.accumulate(np.arange(len(written)) * written)]

    def rows(self, kept: NDArray[np.bool_] | NDArray[np.integer]) -> "Column":
        """Without the other rows, and without the texts that only they had."""
        codes, used = pd.factorize(self.codes[kept])
        texts = self.texts.iloc[used].reset_index(drop=True)
        return replace(self, texts=texts, codes=codes.astype(np.int32))

    def renamed(self, name: str | None) -> "Column":
        """Under a better name, if one is given. It still answers to the old one."""
        return replace(self, name=name, alias=self.name) if name else self


@dataclass(eq=False)
class Table:
    """Columns of text, and the account of what was done to them.

    A row is never removed. It is struck from ``kept``, under the first reason that applies to it.
    """

    columns: list[Column]
    separator: str = ","
    has_header: bool = True
    title: str = ""
    decimal: str | None = None
    date_order: str | None = None
    notes: list[str] = field(default_factory=list)
    reasons: dict[str, int] = field(default_factory=dict)
    name: str = ""
    timezone: str | None = None
    notices: list[Notice] = field(default_factory=list)
    defaults: dict[str, Any] = field(default_factory=dict)  # parameters that its layout implies
    written_zone: str | None = None  # of the times that name none
    judged: set[str] = field(default_factory=set)  # the columns on which the user has ruled
    harmless: set[str] = field(default_factory=set)  # the reasons that lose no data
    remedies: dict[str, tuple[str, str]] = field(default_factory=dict)  # by reason, with parameter
    intact: float = 1.0  # the share of the wanted rows that has not been lost
    unfiltered: "Table | None" = field(default=None, init=False)  # before ``where`` cut it down

    @cached_property
    def kept(self) -> NDArray[np.bool_]:
        return np.ones(len(self.columns[0].codes), bool)

    @cached_property
    def lost(self) -> NDArray[np.bool_]:
        """The rows that were set aside for a reason that is not harmless."""
        return np.zeros(len(self.kept), bool)

    def with_columns(self, columns: list[Column]) -> "Table":
        """The same account for other rows, all of them kept."""
        return replace(self, columns=columns)

    def trial(self) -> "Table":
        """A copy with an account of its own, on which to try something without leaving a trace."""
        copy = replace(self, notes=self.notes[:], reasons=dict(self.reasons))
        copy.notices, copy.kept = self.notices[:], self.kept.copy()
        copy.lost = self.lost.copy()
        return copy

    def warn(self, kind: str, problem: str, remedy: str = "", parameter: str = "") -> None:
        """Record a doubt that could change the findings, and so belongs at the top of a report."""
        if (notice := Notice(kind, problem, remedy, parameter)) not in self.notices:
            self.notices.append(notice)

    def note(self, line: str) -> None:
        if line not in self.notes:
            self.notes.append(line)

    def count(self, reason: str, rows: int, harmless: bool = False) -> None:
        if rows:
            self.reasons[reason] = self.reasons.get(reason, 0) + int(rows)
        if harmless:
            self.harmless.add(reason)

    def set_aside(self, rows: np.ndarray | pd.Index, reason: str, harmless: bool = False) -> None:
        """Leave out some rows, given by a mask or by their distinct numbers.

        That is ``harmless`` if they hold no data, are not wanted, or have a doubt of their own.
        """
        struck = np.flatnonzero(rows) if rows.dtype == bool else np.asarray(rows)
        struck = struck[self.kept[struck]]
        self.count(reason, len(struck), harmless)
        if len(struck) and not harmless:
            self.intact *= 1 - len(struck) / np.count_nonzero(self.kept)
        self.kept[struck], self.lost[struck] = False, not harmless

    def set_aside_unread(
        self, column: Column, unread: NDArray[np.bool_], what: str, parameter: str, hint: str = ""
    ) -> None:
        """Set aside the rows that gave no ``what``. If most are unreadable, refuse the column."""
        if not unread.any():
            return
        self.set_aside(unread & column.blank_rows, f"missing {what}")
        if (bad := unread & self.kept).any():
            name, example = quoted(column.name), quoted(column.cell(bad.argmax()))
            if 2 * bad.sum() > (self.kept & ~column.blank_rows).sum():
                remedy = f"{hint}name the right column with {parameter}"
                problem = f"column {name} holds {example}, which is not a {what}"
                raise ask(parameter, problem, remedy)
            self.note(f"Column {name} has text that is not a {what}, such as {example}.")
            self.set_aside(bad, f"unreadable {what}")

    @cached_property
    def repeats(self) -> NDArray[np.bool_]:
        """The rows that equal an earlier row in every column."""
        keys = keys_of(self.columns)
        ordered = np.sort(keys)  # far quicker than hashing, and most files have no repeats
        shared = ordered[1:][ordered[1:] == ordered[:-1]]
        suspects = np.flatnonzero(pd.Series(keys).isin(shared))
        repeated = np.zeros(len(keys), bool)
        repeated[suspects] = pd.Series(keys[suspects]).duplicated()
        return repeated

    def require_rows(self) -> None:
        if not self.kept.any():
            raise ValueError(f"no usable row is left ({_tally(self.reasons)})")

    def note_unused(self, used: Iterable[Column | None]) -> list[Column]:
        """List the other columns in the account, and give them."""
        taken = {column.name for column in used if column} | self.judged
        unused = [column for column in self.columns if column.name not in taken]
        if unused:
            self.note(f"Not used: {listed([column.name for column in unused], len(unused))}.")
        return unused

    def finish(self, frame: pd.DataFrame, places: Sequence[Column] = ()) -> pd.DataFrame:
        """Attach the account. It is a doubt if many rows were lost, or most of a place's."""
        self.require_rows()
        lost = {why: rows for why, rows in self.reasons.items() if why not in self.harmless}
        if round(1 - self.intact, 9) > TOLERATED:
            problem = f"{1 - self.intact:.0%} of the rows were set aside ({_tally(lost)})"
            chief = max(lost, key=lost.__getitem__)
            remedy = self.remedies.get(chief, ("check that the others are typical", ""))
            self.warn("set_aside", problem, *remedy)
        if places and lost and (names := self._mostly_lost(places)):
            self.warn("set_aside", f"most or all rows of {listed(names, 3)} were set aside")
        return self.with_account(frame, int(self.kept.sum()))

    def with_account(self, frame: pd.DataFrame, used: int) -> pd.DataFrame:
        aside = sum(self.reasons.values())
        last = f"Set aside: {_tally(self.reasons)}." if aside else "No row was set aside."
        first = f"{self.name}: {used:,} of {used + aside:,} rows used."
        sentences = [notice.sentence for notice in self.notices]
        warnings = [f"Warning: {sentence}" for sentence in sentences]
        frame.attrs["account"] = "\n".join([first, *warnings, *self.notes, last])
        frame.attrs["warnings"] = sentences
        frame.attrs["notices"] = list(self.notices)
        frame.attrs["notes"] = [first, *self.notes, last]
        frame.attrs["set_aside"] = dict(self.reasons)
        return frame

    def _mostly_lost(self, places: Sequence[Column]) -> list[str]:
        whole = self.unfiltered or self
        lost, wanted = whole.lost.copy(), whole.lost | whole.kept
        if self.unfiltered:
            lost[whole.kept] = self.lost
        by_name = {column.name: column for column in whole.columns}
        places = [by_name[column.name] for column in places]
        groups = pd.factorize(keys_of(places))[0]
        losses, sizes = np.bincount(groups, lost), np.bincount(groups, wanted)
        rows = pd.Series(groups).drop_duplicates().index[(2 * losses > sizes) & (losses >= 3)]
        names = ("-".join(column.cell(row) for column in places) for row in rows)
        return [name for name in names if name.strip("-")]


def _tally(reasons: dict[str, int]) -> str:
    return "; ".join(f"{reason}: {count:,}" for reason, count in reasons.items())


def row_keys(parts: Iterable[tuple[NDArray[np.integer], int]]) -> NDArray[np.int64]:
    """One integer for each row, which sorts as the codes do. A part is its codes and their span."""
    keys, span = np.zeros(1, np.int64), 1
    for codes, size in parts:
        if span * size >= 2**63:
            keys, distinct = pd.factorize(keys, sort=True)
            span = len(distinct)
        keys, span = keys * size + codes, span * size
    return keys


def keys_of(columns: Iterable[Column]) -> NDArray[np.int64]:
    """One integer for each row, equal where the rows are equal in all these columns."""
    return row_keys((column.codes, len(column.texts)) for column in columns)


def matches(texts: pd.Series, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(pa.array(texts), f"^(?:{pattern})$"), bool)


def words(name: str) -> str:
    """``TravelTime_(s)`` as ``travel time s``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def tidy(text: str) -> str:
    return str(_tidy(pa.array([text]))[0].as_py())


def quoted(text: str) -> str:
    """Not ``repr``, which doubles backslashes: a name copied from a message must be found again."""
    shown = "".join(char if char.isprintable() else " " for char in text[:80])
    return f"'{shown}{'...' * (len(text) > 80)}'"


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def ask(parameter: str, problem: str, remedy: str = "", kind: str = "unsettled") -> ValueError:
    """The refusal of a file that ``parameter`` would make readable."""
    return _notices.refusal(Notice(kind, problem, remedy, parameter))


def _tidy(texts: pa.Array) -> pa.Array:
    """One spelling for accents, and single plain spaces for invisible characters of any kind."""
    if not pc.any(pc.match_substring_regex(texts, r'[^ -~]|^ | $|  |^="')).as_py():
        return texts
    texts = pc.replace_substring_regex(texts, KEPT_AS_TEXT, r"\1")
    texts = pc.replace_substring_regex(texts, r"\x1b\[[0-9;]*m|[\x{feff}\x{200b}]", "")
    texts = pc.utf8_trim(pc.replace_substring_regex(texts, r"[\p{Cc}\p{Z}]+", " "), " ")
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    composed = [unicodedata.normalize("NFC", text) for text in texts.to_pylist()]
    return pa.array(composed, pa.string())
