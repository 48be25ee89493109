"""Whether a notebook's results equal its reference: each table, figure, ledger line and verdict.

``docs/rerunning.md`` gives the measurements from which the tolerances come.
"""

from __future__ import annotations

import csv
import hashlib
import io
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from transportstats.compendium._papers import Notebook
from transportstats.compendium._reference import Entry, Outcome

IDENTICAL, CLOSE, DIFFERENT, MISSING = "identical", "equal within tolerance", "different", "missing"
RELATIVE = 1e-3  # of a number in a table or in the ledger
OF_A_PANEL = 1e-3  # of a place in a figure, which is under a pixel
ROUNDING_ERROR = 1e-9  # two numbers below this are both zero
_NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")
Change = tuple[str, str, str]  # a place, what the reference has there, and what this run has
Judgement = tuple[str, list[Change]]


@dataclass(frozen=True)
class Item:
    """One thing that was compared."""

    notebook: Notebook
    kind: str  # "table", "figure", "ledger line" or "verdict"
    name: str
    status: str
    changes: list[Change] = field(default_factory=list)
    pictures: tuple[bytes, ...] = ()  # the reference's and ours, where they differ

    @property
    def is_equal(self) -> bool:
        return self.status in (IDENTICAL, CLOSE)

    @property
    def is_in_the_paper(self) -> bool:
        return self.name.rpartition(".")[0] in self.notebook.exhibits


def compare(notebook: Notebook, reference: Outcome, run: Outcome) -> list[Item]:
    theirs, ours = dict(_parts(reference)), dict(_parts(run))
    items = []
    for kind, name in theirs | ours:
        old, new = theirs.get((kind, name)), ours.get((kind, name))
        if new is None:
            status, changes = MISSING, []
        elif old is None:
            status, changes = DIFFERENT, [("all of it", "nothing", "a result")]
        else:
            status, changes = _JUDGES[kind](old, new)
        shows = kind == "figure" and status == DIFFERENT and old and new
        pictures = (reference.files[name], run.files[name]) if shows else ()
        items.append(Item(notebook, kind, name, status, changes, pictures))
    return items


def _parts(outcome: Outcome) -> Iterator[tuple[tuple[str, str], Entry]]:
    """Each comparable part under its kind and a name, which is numbered if it recurs."""
    for entry in outcome.of_kind("exhibit"):
        if content := outcome.files.get(entry["file"]):
            kind = "table" if entry["file"].endswith(".csv") else "figure"
            yield (kind, entry["file"]), {**entry, "content": content}
    named = [("verdict", each["claim"], each) for each in outcome.of_kind("claim")]
    for entry in outcome.of_kind("erratum"):
        verdict = "shown" if entry["shown"] else "not shown"
        named.append(("verdict", f"The slip in {entry['where']}", {**entry, "verdict": verdict}))
    for entry in outcome.of_kind("ledger"):
        for line in csv.DictReader(io.StringIO(entry["csv"])):
            named.append(("ledger line", "{exhibit}: {row}, {column}".format(**line), line))
    seen = Counter[str]()
    for kind, name, part in named:
        seen[name] += 1
        yield (kind, f"{name} ({seen[name]})" if seen[name] > 1 else name), part


def _is_intact(exhibit: Entry) -> bool:
    """Whether the file is the one that its entry describes, and has not been edited since."""
    return hashlib.sha256(exhibit["content"]).hexdigest() == exhibit.get("sha256")


def _table(old: Entry, new: Entry) -> Judgement:
    """A printed cell may differ if the numbers behind it, at full precision, are close."""
    if old["content"] == new["content"]:
        return IDENTICAL, []
    (header, *before), (new_header, *after) = _rows(old), _rows(new)
    if header != new_header:
        return DIFFERENT, [("columns", ", ".join(header), ", ".join(new_header))]
    if len(before) != len(after):
        return DIFFERENT, [("rows", str(len(before)), str(len(after)))]
    exact_before, exact_after = _exact_rows(old, before), _exact_rows(new, after)
    changes = []
    for number, (row, new_row) in enumerate(zip(before, after, strict=True)):
        for place, (column, was, now) in enumerate(zip(header, row, new_row, strict=False)):
            exact = exact_before[number][place], exact_after[number][place]
            if was != now and not _close(*exact, noise=old.get("noise", 0)):
                changes.append((f"row {number + 1} ({row[0]}), {column}", was, now))
    return _judged(changes)


def _rows(table: Entry) -> list[list[str]]:
    return list(csv.reader(io.StringIO(table["content"].decode("utf-8-sig", errors="replace"))))


def _exact_rows(table: Entry, printed: list[list[str]]) -> list[list[Any]]:
    if "values" in table and _is_intact(table):
        return list(json.loads(table["values"])["rows"])
    return printed


def _close(was: Any, now: Any, noise: float = 0) -> bool:
    if isinstance(was, str) or isinstance(now, str):
        # Words may hold rounded numbers, such as an interval. A bare number has no such excuse.
        return not _NUMBER.fullmatch(str(was)) and _same_words(str(was), str(now))
    if was is None or now is None:
        return False
    is_zero = max(abs(was), abs(now)) < ROUNDING_ERROR
    return is_zero or math.isclose(was, now, rel_tol=RELATIVE, abs_tol=noise)


def _same_words(was: str, now: str) -> bool:
    return _NUMBER.sub("", was) == _NUMBER.sub("", now) and _same_numbers(was, now)


def _same_numbers(was: str, now: str) -> bool:
    """In prose, only the rounded number is known, so a last decimal may be one off."""
    before, after = _NUMBER.findall(was), _NUMBER.findall(now)
    if len(before) != len(after):
        return False
    for pair in zip(before, after, strict=True):
        first, second = (Decimal(number.replace(",", "")) for number in pair)
        exponent = int(first.as_tuple().exponent)
        unit = Decimal(10) ** exponent if exponent < 0 else 0
        if abs(first - second) > unit and not _close(float(first), float(second)):
            return False
    return True


def _figure(old: Entry, new: Entry) -> Judgement:
    """A slider's file is only its middle frame, so an equal file does not vouch for the others."""
    frames, new_frames = (json.loads(each.get("drawn", "[]")) for each in (old, new))
    if old["content"] == new["content"] and (len(frames) < 2 or frames == new_frames):
        return IDENTICAL, []
    if not all(_is_intact(each) and "drawn" in each for each in (old, new)):
        return DIFFERENT, [("the file", "one picture", "another")]
    if len(frames) != len(new_frames):
        return DIFFERENT, [("frames", str(len(frames)), str(len(new_frames)))]
    changes = []
    for before, after in zip(frames, new_frames, strict=True):
        was, now = " | ".join(before["words"]), " | ".join(after["words"])
        if not _same_words(was, now):
            changes.append(("words", was, now))
        for name in before["marks"] | after["marks"]:
            digests = before["marks"].get(name, [0, 0]), after["marks"].get(name, [0, 0])
            if digests[0][0] != digests[1][0]:
                changes.append((name, f"{digests[0][0]:,} values", f"{digests[1][0]:,} values"))
            elif (shift := _shift(*digests)) > OF_A_PANEL:
                changes.append((name, "", f"moved by about {shift:.2%}"))
    return _judged(changes)


def _shift(before: list[float], after: list[float]) -> float:
    size = max(before[1], after[1])
    gaps = [abs(was - now) for was, now in zip(before, after, strict=True)]
    return max(gaps) / size if size > ROUNDING_ERROR else 0


def _ledger_line(old: Entry, new: Entry) -> Judgement:
    columns = ("published", "ours", "tolerance", "verdict")
    moved = {name: (old[name], new[name]) for name in columns if old[name] != new[name]}
    if not moved:
        return IDENTICAL, []
    # Ours may be near zero by chance, so the printed number gives the scale too.
    noise = RELATIVE * abs(float(old["published"] or 0))
    for name in moved.keys() & {"ours", "tolerance"}:
        if _close(float(old[name] or "nan"), float(new[name] or "nan"), noise):
            del moved[name]
    return _judged([(name, was, now) for name, (was, now) in moved.items()])


def _verdict(old: Entry, new: Entry) -> Judgement:
    """The numbers of the evidence count, and its wording does not."""
    if old["verdict"] != new.get("verdict"):
        return DIFFERENT, [("verdict", old["verdict"], new.get("verdict", ""))]
    if old["evidence"] == new["evidence"]:
        return IDENTICAL, []
    if _same_numbers(old["evidence"], new["evidence"]):
        return CLOSE, []
    return DIFFERENT, [("evidence", old["evidence"], new["evidence"])]


def _judged(changes: list[Change]) -> Judgement:
    return DIFFERENT if changes else CLOSE, changes


_JUDGES: dict[str, Callable[[Entry, Entry], Judgement]] = {
    "table": _table,
    "figure": _figure,
    "ledger line": _ledger_line,
    "verdict": _verdict,
}
