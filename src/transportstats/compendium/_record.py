"""The committed record: executed notebooks, ``figures/``, and the generated parts of the docs."""

import copy
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_output

from transportstats import _paths
from transportstats.compendium import (
    _compare,
    _pages,
    _parameters,
    _reference,
    _results,
    _transaction,
)
from transportstats.compendium._execute import INJECTED, Execution, tidied
from transportstats.compendium._papers import YOUR_DATA, Notebook
from transportstats.compendium._reference import Outcome
from transportstats.compendium._results import Results
from transportstats.compendium._statement import assignments
from transportstats.compendium._text import paragraph

_Changes = dict[Path, bytes | None]


def record() -> Results:
    return Results.read(_paths.PAPERS, _paths.ROOT / "figures")


def require_record_settings(profile: str, data: str, has_parameters: bool) -> None:
    if data != _parameters.DATA_OF_PROFILE[profile] or has_parameters:
        raise ValueError(
            "--update-record takes only a profile on its own data, with no -p or --sweep; use "
            "--out instead"
        )
    if not _paths.IN_CHECKOUT:
        raise ValueError(
            "--update-record needs a clone of the repository; in an installed package, use --out"
        )


def require_outside(out: Path) -> None:
    """Refuse an output folder in which a run would write over the record."""
    folder = out.resolve()
    kept = (_paths.PAPERS, _paths.ROOT / "figures")
    if folder == _paths.ROOT or any(map(folder.is_relative_to, kept)):
        raise ValueError(f"--out {out} would write into the record; choose another folder")


def update(profile: str, executions: Mapping[Notebook, Execution]) -> str:
    """Commit these results as the profile's reference, and return what to tell the user."""
    with _transaction.locked(_paths.ROOT):
        changes: _Changes = {}
        stale = []
        for notebook, execution in executions.items():
            if notebook.name == YOUR_DATA:
                continue
            outcome = _results.outcome(execution.document, execution.files)
            changes |= _reference_changes(profile, notebook, outcome, changes)
            if profile == "quick" and (recorded := _outdated_record(notebook, outcome)):
                changes[_reference.path("paper", notebook)] = recorded.as_json()
                stale.append(str(notebook))
        if profile == "paper":
            changes |= _record_changes(executions)
        _apply(changes)
    if profile == "paper":
        return "The record is updated."
    renew = f' Results have moved, so renew the record too: make record OPTIONS="{" ".join(stale)}"'
    return f"The reference is updated.{renew if stale else ''}"


def refresh_prose() -> None:
    """Carry the sources' prose into the record, and generate the docs again, without a rerun."""
    with _transaction.locked(_paths.ROOT):
        _apply(_record_changes({}))


def _apply(changes: _Changes) -> None:
    altered = {
        path.relative_to(_paths.ROOT).as_posix(): content
        for path, content in changes.items()
        if content != (path.read_bytes() if path.is_file() else None)
    }
    _transaction.apply(_paths.ROOT, altered)


def _reference_changes(
    profile: str, notebook: Notebook, outcome: Outcome, so_far: _Changes
) -> _Changes:
    """An exhibit that is gone is deleted, unless another notebook has taken it over."""
    folder = _reference.exhibits_folder(profile, notebook.paper)
    before = _reference.read(profile, notebook) or Outcome([], {})
    changes: _Changes = {folder / name: so_far.get(folder / name) for name in before.files}
    changes |= {folder / name: content for name, content in outcome.files.items()}
    return changes | {_reference.path(profile, notebook): outcome.as_json()}


def _outdated_record(notebook: Notebook, quick: Outcome) -> Outcome | None:
    """The notebook's record, marked as stale, if its quick results have moved since."""
    before, recorded = _reference.read("quick", notebook), _reference.read("paper", notebook)
    if before is None or recorded is None:
        return None
    if all(item.is_equal for item in _compare.compare(notebook, before, quick)):
        return None
    commit = quick.statement["commit"]
    is_of_this_code = commit.isalnum() and commit == recorded.statement["commit"]
    return None if is_of_this_code else replace(recorded, is_stale=True)


def _record_changes(executions: Mapping[Notebook, Execution]) -> _Changes:
    before = after = record()
    for notebook, execution in executions.items():
        document = _for_the_record(notebook, execution.document)
        files = _results.outcome(document, execution.files).files
        after = after.with_notebook(notebook, document, files)
    documents = {book: _with_current_prose(book, each) for book, each in after.documents.items()}
    after = Results(documents, after.files)
    figures = _paths.ROOT / "figures"
    changes: _Changes = {
        figures / name: after.files.get(name) for name in before.files | after.files
    }
    changes |= {
        book.path(_paths.PAPERS): _results.as_bytes(each) for book, each in documents.items()
    }
    changes |= {figures / name: table for name, table in after.tables().items()}
    return changes | {path: page.encode() for path, page in generated_docs(after).items()}


def _with_current_prose(notebook: Notebook, recorded: NotebookNode) -> NotebookNode:
    """The source with the record's outputs, if its code is still what made them."""
    source = tidied(notebook.read())
    written, executed = (
        [cell for cell in document.cells if cell.cell_type == "code"]
        for document in (source, recorded)
    )
    if [cell.source for cell in written] != [cell.source for cell in executed]:
        return recorded
    for cell, twin in zip(written, executed, strict=True):
        cell.update(outputs=twin.outputs, execution_count=twin.execution_count)
    return source


def generated_docs(results: Results) -> dict[Path, str]:
    """Each page that reports on the record, as it should read now."""
    from_root, from_docs = _pages.repository_links(""), _pages.repository_links("docs")
    pages = {
        _paths.ROOT / "README.md": {
            "exhibits": _pages.exhibits_in_words(results.papers),
            "scoreboard": _pages.scoreboard(results, from_root),
        },
        _paths.ROOT / "docs" / "findings.md": {"findings": _pages.findings(results, from_docs)},
    }
    for paper in results.papers:
        links = _pages.repository_links(f"paper_replications/{paper.name}")
        article = _paths.PAPERS / paper.name / "README.md"
        pages[article] = _pages.article_parts(results, paper, links)
    return {path: _filled_in(path, parts) for path, parts in pages.items() if path.is_file()}


def _filled_in(path: Path, parts: Mapping[str, str]) -> str:
    """The page with each part between its two markers."""
    page = path.read_text(encoding="utf-8")
    for marker, content in parts.items():
        opening, closing = f"<!-- {marker} -->", f"<!-- /{marker} -->"
        if found := re.search(f"{opening}.*{closing}", page, flags=re.DOTALL):
            page = page.replace(found[0], f"{opening}\n\n{content}\n\n{closing}")
    return page


def _for_the_record(notebook: Notebook, document: NotebookNode) -> NotebookNode:
    """Without the record's sizes, so that Run All starts the quick profile, not hours of work.

    Only the outputs say what made them, because a rerun would keep a cell or the metadata.
    """
    document = copy.deepcopy(document)
    document.cells = [cell for cell in document.cells if cell.id != INJECTED]
    document.metadata.pop("transportstats", None)
    quick, paper = (_parameters.of_profile(notebook, name) for name in _parameters.DATA_OF_PROFILE)
    if changed := {name: value for name, value in paper.items() if value != quick[name]}:
        lead = "The outputs below were made with other values:"
        rest = f"{assignments(changed)}. The values above give a quick run."
        shown = {"text/html": paragraph(lead, rest), "text/plain": f"{lead} {rest}"}
        cell = next(c for c in document.cells if "parameters" in c.metadata.get("tags", ()))
        cell.outputs = [new_output("display_data", shown)]
    return document


if __name__ == "__main__":
    refresh_prose()
