"""Conditions such as ``speed>0,lane!=3`` or ``not (state=empty or state=low)``.

A condition is split into columns, operators and values. Nothing in it is ever run as code.
"""

import operator
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from transportstats._checks import FloatArray
from transportstats.data._readers import dates
from transportstats.data._readers.cells import FLAGS, kind, plain
from transportstats.data._readers.columns import Names, find, is_given, named
from transportstats.data._readers.numbers import NO_VALUE, flags, is_flag, numbers
from transportstats.data._readers.table import Column, Table, ask, listed, quoted, tidy
from transportstats.data._readers.times import read_times, time_kind

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
# From the loosest to the tightest.
_JOINERS = (
    ("and", r"[,;]"),
    ("or", r"\|\|?|(?<=[ )])or(?=[ (])"),
    ("and", r"&&?|(?<=[ )])and(?=[ (])"),
)
_NOT = r"(?i)(?:[!~]|not\b(?=[ (]))(.+)"
_QUOTED = r"""(?<![^\s=<>(,;&|!~])(['"`]).*?\1(?![^\s=<>),;&|!])"""
_THINGS = "station|terminal|segment|detector|sensor|site|link|route|tmc"
_NAMES_THINGS = rf"(\b|{_THINGS})(id|code|name|number)$|\b({_THINGS})$|^(id|code) "
_HOW = (
    "write a column, one of = != < <= > >=, and a value, as in 'speed>0', and join such by commas"
)


@dataclass(frozen=True)
class Condition:
    """A comparison, a yes/no column (which has no sign), or "and", "or" or "not" of its parts."""

    text: str
    sign: str
    parts: tuple["Condition", ...] = ()
    name: str = ""
    value: str = ""

    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.names()] or [self.name]

    def clauses(self) -> list["Condition"]:
        """The conditions that must all hold."""
        if self.sign != "and":
            return [self]
        return [clause for part in self.parts for clause in part.clauses()]


class Shared(str):
    """A ``where`` for several tables, each of which takes the clauses whose columns it has."""

    fitted: dict[str, bool]


@contextmanager
def shared(where: Names) -> Iterator[Shared]:
    """Give one ``where`` to several readers, and refuse a clause that fitted none of the tables."""
    text = Shared(as_text(where) if is_given(where) else "")
    text.fitted = {}
    yield text
    if unfit := [clause for clause, fitted in text.fitted.items() if not fitted]:
        problem = f"no table has the columns of where={listed(unfit)}"
        raise ask("where", problem, "name a column of one of the files", "condition")


def as_text(conditions: Names) -> str:
    """The command line splits a text at its commas, so a list is joined by them again."""
    if isinstance(conditions, list | tuple):
        return ",".join(map(str, conditions))
    return str(conditions)


def parse(table: Table, parameter: str, text: Names) -> Condition:
    """The condition in a text or a list."""
    written = tidy(as_text(text).encode(errors="replace").decode())
    if sum(map(written.lower().count, ("(", "!", "~", "not"))) > 100:
        raise ask(parameter, f"{parameter} has too many parts", _HOW, "condition")
    return _parsed(table, written)


def holds(
    table: Table, parameter: str, condition: Condition
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where the condition holds, and where a value that it needs is missing.

    As in pandas, a missing value equals nothing, so it passes only ``!=`` and ``not``.
    """
    if not condition.parts:
        result = _compared(table, parameter, condition)
        return np.nan_to_num(result, nan=condition.sign == "!=") == 1, np.isnan(result)
    each, missing = zip(*(holds(table, parameter, part) for part in condition.parts), strict=True)
    joined = np.any(each, axis=0) if condition.sign == "or" else np.all(each, axis=0)
    return joined != (condition.sign == "not"), np.any(missing, axis=0)


def keep_wanted(table: Table, where: Names) -> None:
    """Set aside the rows that fail ``where``."""
    clauses = parse(table, "where", where).clauses() if is_given(where) else []
    for clause in clauses:
        found = [find(table, name) for name in clause.names()]
        if isinstance(where, Shared):
            where.fitted[clause.text] = all(found) or where.fitted.get(clause.text, False)
            if not all(found):
                continue
        table.judged.update(column.name for column in found if column)
        passes, _ = holds(table, "where", clause)
        table.set_aside(~passes, f"does not meet {quoted(clause.text)}", harmless=True)
        if not table.kept.any():
            held = listed(list(named(table, "where", clause.names()[0]).texts), 5)
            problem = f"no row is left after where={quoted(clause.text)}"
            raise ask("where", problem, f"the column holds {held}", "condition")


def _parsed(table: Table, text: str) -> Condition:
    text = text.strip()
    if any(column.name == text for column in table.columns):
        return Condition(text, "", name=text)
    for sign, joiner in _JOINERS:
        if len(pieces := _pieces(table, text, joiner)) > 1:
            return Condition(text, sign, tuple(_parsed(table, piece) for piece in pieces))
    if re.fullmatch(r"\(_*\)", _masked(text)):
        return _parsed(table, text[1:-1])
    signs = list(re.finditer("|".join(_OPERATORS), text))
    names = {sign: _unquoted(text[: sign.start()]) for sign in signs}
    # A name can hold an operator itself, as "Length <5m" does, or begin with "not".
    known = [sign for sign, name in names.items() if _is_name(table, name)]
    is_named = known if signs else _is_name(table, text)
    if not is_named and (negated := re.fullmatch(_NOT, text)):
        return Condition(text, "not", (_parsed(table, negated[1]),))
    if not signs:
        return Condition(text, "", name=_unquoted(text))
    first = (known or signs)[0]
    return Condition(text, first[0], name=names[first], value=_unquoted(text[first.end() :]))


def _pieces(table: Table, text: str, joiner: str) -> list[str]:
    """The text cut where a joiner stands between conditions, as in "Main and 5th" it does not."""
    cuts = list(re.finditer(joiner, _masked(text), re.IGNORECASE))
    ends = [*(cut.start() for cut in cuts), len(text)]
    pieces, start = [], 0
    for cut, end in zip(cuts, ends[1:], strict=True):
        before, after = text[start : cut.start()], text[cut.end() : end]
        if _could_hold(table, before) and _could_hold(table, after):
            pieces.append(before)
            start = cut.end()
    return [*pieces, text[start:]]


def _could_hold(table: Table, text: str) -> bool:
    """Whether the text has an operator, or names a yes/no column."""
    if re.search(r"[=<>]|^\s*(?i:not\b|[!~(])", text):
        return True
    words = re.split("|".join(joiner for _, joiner in _JOINERS), text, flags=re.IGNORECASE)
    column = find(table, words[0]) if re.search(r"[^\d\s]", words[0]) else None
    return column is not None and is_flag(column)


def _masked(text: str) -> str:
    """With underscores for whatever stands inside quotation marks or brackets."""
    unquoted = re.sub(_QUOTED, lambda found: "_" * len(found[0]), text)
    if unquoted.count("(") != unquoted.count(")"):
        return unquoted
    shown, depth = [], 0
    for char in unquoted:
        depth -= char == ")"
        shown.append("_" if depth > 0 else char)
        depth += char == "("
    return "".join(shown)


def _unquoted(text: str) -> str:
    return re.sub(r"""^(['"`])(.*)\1$""", r"\2", text.strip())


def _is_name(table: Table, name: str) -> bool:
    """Names are found by their letters, so a sign such as the minus in "-speed" would be lost."""
    column = find(table, name)
    signs = re.findall(r"^\W|[!~+*^=<>&|]|-$", name)
    return column is not None and all(sign in column.name + column.alias for sign in signs)


def _compared(table: Table, parameter: str, condition: Condition) -> FloatArray:
    """For each row, 1 if the comparison holds, 0 if it does not, and NaN if a value is missing."""
    name, sign, value = condition.name, condition.sign, condition.value
    problem = f"{parameter}={quoted(condition.text)} is not a comparison"
    unclear = ask(parameter, problem, _HOW, "condition")
    column = named(table, parameter, name, "condition")
    # 5 is a column's number, but not in 5<speed.
    is_number = name.isdecimal() and name != column.name
    is_reversed = is_number and kind(value) == "text" and find(table, value)
    is_bare = not sign and parameter == "where" and not is_flag(column)
    if is_reversed or is_bare or not _is_name(table, name):
        raise unclear
    if not sign:
        return _yes_or_no(table, parameter, column)
    compare = _OPERATORS[sign]
    is_equality = compare in (operator.eq, operator.ne)
    is_label = is_equality and _is_label(column, value)
    if not is_label and (sides := _as_numbers(table.trial(), column, value)):
        left, right = sides
        if np.isnan(right).all() and kind(value) != "text":
            raise unclear
        return np.where(np.isnan(left + right), np.nan, compare(left, right))
    if not is_equality:
        problem = f"{parameter} compares {quoted(column.name)} with {quoted(value)}"
        remedy = f"{sign} needs two numbers, dates or times of day; write dates like 2024-03-14"
        raise ask(parameter, problem, remedy, "condition")
    equal = _equal_texts(column, value)
    if not equal.any() and kind(value) != "blank":
        is_other_kind = kind(value) == "text" and column.kind not in ("text", "blank")
        if is_other_kind or re.search(r"[=<>&|;]|^!|[ )](?i:and|or)\b", value):
            raise unclear
        problem = f"no row has {quoted(value)} in {quoted(column.name)}, which {parameter} asks for"
        table.warn("condition", problem, f"it holds {listed(list(column.texts), 5)}", parameter)
    codes = column.carried_down() if value and column.cell(0) else None
    if codes is None:  # else blanks stand for the text above them, as in merged cells
        codes = column.codes
    return np.asarray(compare(equal[codes], True), float)


def _is_label(column: Column, value: str) -> bool:
    """Whether digits are a name, so that 5329.10 is not 5329.1, and a long id keeps its end."""
    is_named_so = re.search(_NAMES_THINGS, column.key) and not is_flag(column)
    return bool(kind(value) == "number" and (is_named_so or re.fullmatch(r"\d{16,}", value)))


def _equal_texts(column: Column, value: str) -> NDArray[np.bool_]:
    """Letter case does not matter. Failing a match, nor do the zeros in 007 and 7.0."""
    texts = column.texts.str.lower().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    wanted = re.sub(r"^(\d+)\.0$", r"\1", value.lower())
    if wanted.isdecimal() and not (texts == wanted).any():
        texts, wanted = texts.str.replace(r"^0+(\d)", r"\1", regex=True), wanted.lstrip("0") or "0"
    return np.asarray(texts == wanted, bool)


def _yes_or_no(table: Table, parameter: str, column: Column) -> FloatArray:
    values, name = flags(table, column), quoted(column.name)
    remedy = f"give {parameter} a yes/no column, or a comparison like {quoted(column.name + '>0')}"
    if ((values > 0) & (values < 1)).any():
        raise ask(parameter, f"column {name} holds shares", remedy, "condition")
    if (values > 1).any():
        raise ask(parameter, f"column {name} has numbers above 1", remedy, "condition")
    unread = ~np.isin(values, (0, 1, *NO_VALUE))
    table.trial().set_aside_unread(column, unread, "yes/no flag", parameter, f"{remedy}, or ")
    return np.where(np.isin(values, (0, 1)), values, np.nan)


def _as_numbers(table: Table, column: Column, value: str) -> tuple[FloatArray, FloatArray] | None:
    """Both sides of a comparison as numbers, or None if they can be compared only as text."""
    literal = Column.of(column.name, [value])
    own, given = time_kind(column), kind(value)
    if own in ("date", "stamp") and given in ("date", "stamp", "clock"):
        table.kept[:] = True  # to tell the rows that have no time
        table.judged = {column.name}
        seconds = read_times(table, [column]).view(np.int64) / 1e6
        seconds[~table.kept] = np.nan
        day, within = np.divmod(seconds, dates.DAY)
        if given == "clock":
            return within, dates.clock(table, literal)
        wanted_day, wanted_within = dates.stamps(table, literal)
        if given == "date":
            return day, wanted_day
        return day * dates.DAY + within, wanted_day * dates.DAY + wanted_within
    if own == given == "clock":
        return dates.clock(table, column)[column.codes], dates.clock(table, literal)
    if is_flag(column) and (plain(value) in FLAGS or own == "flag") and given != "blank":
        return flags(table, column), flags(table, literal)
    if column.kind != "number":
        return None
    if given == "number":
        return numbers(table, column), numbers(table, literal)
    other = find(table, value) if given == "text" and _is_name(table, value) else None
    return (numbers(table, column), numbers(table, other)) if other else None
