"""What executed notebooks hold: exhibits, ledger lines, claims and errata."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from nbformat import NotebookNode

from transportstats.compendium import _claims, _ledger
from transportstats.compendium._papers import YOUR_DATA, Notebook, Paper, papers, select
from transportstats.compendium._reference import Outcome
from transportstats.compendium._text import to_csv

CLAIM_COLUMNS = ["paper", "claim", "data", "evidence", "holds", "verdict", "notebook"]
LEDGER_COLUMNS = [*_ledger.COLUMNS, "notebook"]


def outputs(document: NotebookNode) -> Iterator[tuple[NotebookNode, dict[str, Any]]]:
    """Each output, with the description that a Report attached to it and the id of its cell."""
    for cell in document.cells:
        for output in cell.get("outputs", ()):
            entry = output.get("metadata", {}).get("transportstats", {})
            yield output, {**entry, "cell": cell.get("id", "")}


def entries(document: NotebookNode, kind: str) -> list[dict[str, Any]]:
    """The descriptions of one kind, in the notebook's order."""
    return [entry for _, entry in outputs(document) if entry.get("kind") == kind]


def outcome(document: NotebookNode, files: Mapping[str, bytes]) -> Outcome:
    """What a notebook entered, with those of ``files`` that are its exhibits."""
    entered = [entry for _, entry in outputs(document) if "kind" in entry]
    exhibits = {name: files[name] for name in exhibit_files(document) if name in files}
    return Outcome(entered, exhibits)


def read_notebook(path: Path) -> NotebookNode | None:
    """None when the file is absent or no longer a notebook: the next run makes it again."""
    try:
        document: NotebookNode = nbformat.read(path, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError):
        return None
    return document


def as_bytes(document: NotebookNode) -> bytes:
    return f"{nbformat.writes(document)}\n".encode()


def exhibit_files(document: NotebookNode | None) -> list[str]:
    """The names of the figures and tables that a notebook says that it made."""
    made = entries(document, "exhibit") if document else []
    return [Path(entry["file"]).name for entry in made]


@dataclass(frozen=True)
class Results:
    """The executed notebooks of a run or of the record, and their exhibits as ``PAPER/FILE``."""

    documents: dict[Notebook, NotebookNode]
    files: dict[str, bytes]

    @classmethod
    def read(cls, folder: Path, figures: Path) -> Results:
        documents, files = {}, {}
        for notebook in select([], your_data=True):
            if document := read_notebook(notebook.path(folder)):
                documents[notebook] = document
                for name in exhibit_files(document):
                    if (file := figures / notebook.paper / name).is_file():
                        files[f"{notebook.paper}/{name}"] = file.read_bytes()
        return cls(documents, files)

    def with_notebook(
        self, notebook: Notebook, document: NotebookNode, files: Mapping[str, bytes]
    ) -> Results:
        """These results, with one notebook's replaced."""
        stale = {f"{notebook.paper}/{name}" for name in exhibit_files(self.documents.get(notebook))}
        exhibits = {name: content for name, content in self.files.items() if name not in stale}
        exhibits |= {f"{notebook.paper}/{name}": content for name, content in files.items()}
        documents = self.documents | {notebook: document}
        in_order = [book for book in select([], your_data=True) if book in documents]
        return Results({book: documents[book] for book in in_order}, exhibits)

    @cached_property
    def papers(self) -> list[Paper]:
        present = {notebook.paper for notebook in self.documents}
        return [paper for paper in papers() if paper.name in present]

    @cached_property
    def outcomes(self) -> dict[Notebook, Outcome]:
        found = {}
        for notebook, document in self.documents.items():
            files = {n.removeprefix(f"{notebook.paper}/"): f for n, f in self.files.items()}
            found[notebook] = outcome(document, files)
        return found

    def entries(self, kind: str, paper: Paper | None = None) -> list[dict[str, Any]]:
        """The lectures' entries in reading order, each with its ``paper`` and ``notebook``."""
        return [
            {**entry, "paper": notebook.paper, "notebook": notebook}
            for notebook, document in self.documents.items()
            if notebook.name != YOUR_DATA and (paper is None or notebook.paper == paper.name)
            for entry in entries(document, kind)
        ]

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """Every line, its numbers as text, with the ``notebook`` and ``cell`` that entered it."""
        parts = [
            ledger_lines(entry).assign(notebook=entry["notebook"], cell=entry["cell"])
            for entry in self.entries("ledger")
        ]
        nothing = pd.DataFrame(columns=[*LEDGER_COLUMNS, "cell"])
        return pd.concat(parts or [nothing], ignore_index=True).astype({"informative": bool})

    @cached_property
    def claims(self) -> pd.DataFrame:
        rows = map(claim_row, self.entries("claim"))
        return pd.DataFrame(rows, columns=[*CLAIM_COLUMNS, "cell"])

    def uncompared(self, paper: Paper) -> int:
        """How many of the paper's printed numbers have no line in the ledger."""
        key = ["exhibit", "row", "column"]
        entered = self.ledger.loc[self.ledger["paper"] == paper.name, key].drop_duplicates()
        return len(_ledger.published(paper.name)) - len(entered)

    def tables(self) -> dict[str, bytes]:
        """The contents of ``ledger.csv`` and ``claims.csv``."""
        tables = {"ledger": self.ledger[LEDGER_COLUMNS], "claims": self.claims[CLAIM_COLUMNS]}
        files = {}
        for name, table in tables.items():
            notebooks = [notebook.name for notebook in table["notebook"]]
            files[f"{name}.csv"] = to_csv(table.assign(notebook=notebooks)).encode()
        return files


def claim_row(entry: dict[str, Any]) -> dict[str, Any]:
    """Format 1 stored no verdict."""
    return {"verdict": _claims.verdict_without_estimate(entry["holds"])} | entry


def ledger_lines(entry: dict[str, Any]) -> pd.DataFrame:
    lines = pd.read_csv(io.StringIO(entry["csv"]), dtype=str, keep_default_na=False)
    if "informative" in lines:
        lines["informative"] = lines["informative"] == "True"
    else:  # format 1, in which every judged line counted
        lines["informative"] = lines["verdict"] != "other data"
    return lines
