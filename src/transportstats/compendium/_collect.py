"""The results inside executed notebooks, joined into tables."""

from __future__ import annotations

import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from transportstats._words import counted, listed

if TYPE_CHECKING:
    from nbformat import NotebookNode

_Path = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Collection:
    """What :func:`collect` found. Each table begins with the parameters that vary."""

    tables: dict[str, pd.DataFrame]
    claims: pd.DataFrame
    ledger: pd.DataFrame

    def __repr__(self) -> str:
        lines = f"{counted(len(self.claims), 'claim')}, {counted(len(self.ledger), 'ledger line')}"
        return f"<{lines}, tables: {listed(self.tables) or 'none'}>"


@dataclass(frozen=True)
class _Run:
    paper: str
    notebook: str
    parameters: dict[str, Any]
    file: Path
    document: NotebookNode


def collect(paths: _Path | Iterable[_Path]) -> Collection:
    """Join the tables, claims and ledger lines of executed notebooks, at full precision.

    Parameters
    ----------
    paths : path or iterable of paths
        Notebooks that ``transportstats`` or plain papermill has executed, or folders of them. In a
        folder, the subfolders ``failed`` and ``earlier_*`` are left out.

    Returns
    -------
    Collection
        Its ``claims`` and ``ledger`` are DataFrames, and its ``tables`` is a dict of them by the
        exhibit's name, or by ``PAPER/NAME`` if several papers use that name. Each has a column for
        every parameter that varies between the runs of one notebook. If the parameter's name is
        taken, its column is called ``parameter NAME``.

    Warns
    -----
    UserWarning
        If a notebook stopped with an error or holds no results. It is left out.

    Examples
    --------
    >>> found = collect("runs/sweep-seed")  # doctest: +SKIP
    >>> found.claims.pivot(index="claim", columns="seed", values="verdict")  # doctest: +SKIP
    """
    from transportstats.compendium import _results

    runs = _read_runs([paths] if isinstance(paths, str | os.PathLike) else list(paths))
    varying = _varying(runs)
    tables: dict[tuple[str, str], list[pd.DataFrame]] = defaultdict(list)
    claims, ledger = [], []
    for run in runs:
        labels = {name: _label(run.parameters.get(name)) for name in varying}
        for entry in _results.entries(run.document, "exhibit"):
            if entry["file"].endswith(".csv") and (table := _table(run, entry)) is not None:
                tables[run.paper, entry["exhibit"]].append(_labelled(table, labels))
        origin = {"paper": run.paper, "notebook": run.notebook}
        rows = [_results.claim_row(e) | origin for e in _results.entries(run.document, "claim")]
        claims.append(_labelled(pd.DataFrame(rows, columns=_results.CLAIM_COLUMNS), labels))
        for entry in _results.entries(run.document, "ledger"):
            ledger.append(_labelled(_exact_lines(entry).assign(**origin), labels))
    names = [name for _, name in tables]
    by_name = {
        name if names.count(name) == 1 else f"{paper}/{name}": _joined(parts, [])
        for (paper, name), parts in tables.items()
    }
    return Collection(
        by_name,
        _joined(claims, [*varying, *_results.CLAIM_COLUMNS]),
        _joined(ledger, [*varying, *_results.LEDGER_COLUMNS]),
    )


def _read_runs(paths: list[_Path]) -> list[_Run]:
    files = {file.resolve(): file for path in paths for file in _notebook_files(Path(path))}
    runs = {file: _read_run(file) for file in files.values()}
    if not any(runs.values()):
        raise ValueError(
            f"there is no notebook with results in {listed(map(str, paths), most=3) or 'paths'}; "
            "pass executed notebooks that ran to their end, or their folder"
        )
    if unusable := [file for file, run in runs.items() if run is None]:
        warnings.warn(
            f"left out {counted(len(unusable), 'notebook')} with an error or without results: "
            f"{listed(unusable, most=5)}",
            stacklevel=3,
        )
    return [run for run in runs.values() if run]


def _notebook_files(path: Path) -> Iterator[Path]:
    if not path.exists():
        raise ValueError(f"{str(path)!r} does not exist; check the path")
    if path.is_file():
        yield path
    for file in sorted(path.rglob("*.ipynb")):
        folders = file.relative_to(path).parts[:-1]
        if not any(name == "failed" or name.startswith(("earlier_", ".")) for name in folders):
            yield file


def _read_run(file: Path) -> _Run | None:
    from transportstats.compendium import _results

    document = _results.read_notebook(file)
    outputs = list(_results.outputs(document)) if document else []
    if any(output.output_type == "error" for output, _ in outputs):
        return None
    if document is None or not any("kind" in entry for _, entry in outputs):
        return None
    stated = next(iter(_results.entries(document, "statement")), {})
    # Before format 3, only the file's place says which notebook it is.
    paper, name = stated.get("paper", file.resolve().parent.name), stated.get("notebook", file.stem)
    return _Run(paper, name, stated.get("parameters", {}), file, document)


def _varying(runs: list[_Run]) -> list[str]:
    values = defaultdict(set)
    for run in runs:
        twins = (run.paper, run.document.cells[0].source.partition("\n")[0])
        for name, value in run.parameters.items():
            values[twins, name].add(json.dumps(value))
    return list(dict.fromkeys(name for (_, name), seen in values.items() if len(seen) > 1))


def _label(value: Any) -> Any:
    """A list becomes a tuple, by which pandas can group."""
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _labelled(table: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    columns = {
        f"parameter {name}" if name in table else name: [value] * len(table)
        for name, value in labels.items()
    }
    return pd.concat([pd.DataFrame(columns, table.index), table], axis="columns")


def _table(run: _Run, entry: dict[str, Any]) -> pd.DataFrame | None:
    """A very large table, or one from before format 3, is only in its CSV file."""
    if "values" in entry:
        stored = json.loads(entry["values"])
        return pd.DataFrame(stored["rows"], columns=stored["columns"])
    for folder in (run.file.parent, run.file.resolve().parents[1] / "figures" / run.paper):
        if (file := folder / Path(entry["file"]).name).is_file():
            return pd.read_csv(file, encoding="utf-8-sig")
    warnings.warn(f"left out {entry['file']}, which is not beside {run.file}", stacklevel=3)
    return None


def _exact_lines(entry: dict[str, Any]) -> pd.DataFrame:
    from transportstats.compendium import _results

    lines = _results.ledger_lines(entry)
    numbers = ["published", "ours", "tolerance"]
    lines[numbers] = lines[numbers].apply(pd.to_numeric, errors="coerce")
    return lines.assign(**json.loads(entry.get("values", "{}")))


def _joined(parts: list[pd.DataFrame], columns_if_empty: list[str]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)] or parts[:1]
    if not filled:
        return pd.DataFrame(columns=columns_if_empty)
    return pd.concat(filled, ignore_index=True)
