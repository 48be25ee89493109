"""Summaries of results as Markdown, for the repository's pages and for the site."""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from transportstats._words import counted, listed, sentence
from transportstats.compendium import _claims, _ledger
from transportstats.compendium._papers import Notebook, Paper
from transportstats.compendium._results import Results
from transportstats.compendium._text import exhibit_title, text

_CLAIM_OUTCOMES = {  # said of one claim, and of several
    "holds": ("holds", "hold"),
    "fails": ("fails", "fail"),
    "does not carry over": ("does not carry over", "do not carry over"),
    "undecided": ("is undecided", "are undecided"),
    "not testable": ("cannot be tested", "cannot be tested"),
}
_CLAIM_HEADINGS = {
    "fails": "Claims that fail in the paper's own experiment",
    "does not carry over": "Claims that do not carry over to our data",
    "undecided": "Claims that we could not decide",
}


@dataclass(frozen=True)
class Links:
    """The addresses of a paper's page, of a notebook's cell, and of a file in ``figures/``."""

    paper: Callable[[Paper], str]
    cell: Callable[[Notebook, str], str]
    file: Callable[[str], str]


def repository_links(folder: str) -> Links:
    """Links from a page in ``folder`` of the repository."""

    def to(path: str) -> str:
        return posixpath.relpath(f"/{path}", f"/{folder}")

    return Links(
        lambda paper: to(f"paper_replications/{paper.name}/README.md"),
        lambda notebook, _: to(f"paper_replications/{notebook}.ipynb"),
        lambda name: to(f"figures/{name}"),
    )


def scoreboard(results: Results, links: Links, is_record: bool = True) -> str:
    """A line for each paper. Our verdict in words describes the record, and no other run."""
    rows = []
    for paper in results.papers:
        ledger, claims = rows_of(paper, results.ledger), rows_of(paper, results.claims)
        numbers = ledger.loc[ledger["informative"], "verdict"]
        tested = claims.loc[claims["verdict"] != "not testable", "verdict"]
        row = {"Paper": f"[{text(paper.title)}]({links.paper(paper)})"}
        if is_record:
            row["Verdict"] = text(paper.summary or paper.verdict)
        row["Numbers that match"] = _share(numbers, "match")
        row["Claims that hold"] = _share(tested, "holds")
        rows.append(row)
    if not rows:
        return "No notebook of a paper has finished."
    return _table(list(rows[0]), [row.values() for row in rows])


def _share(verdicts: pd.Series, wanted: str) -> str:
    return f"{(verdicts == wanted).sum():,} of {len(verdicts):,}" if len(verdicts) else "not judged"


def exhibits_in_words(papers: Sequence[Paper]) -> str:
    """How many exhibits are the papers' own experiments, and how many are not."""
    total = sum(len(paper.exhibits) for paper in papers)
    schematics = sum(len(paper.schematics) for paper in papers)
    stand_ins = sum(len(paper.stand_ins) for paper in papers)
    words = (
        f"Of the papers' {total} tables and figures, {total - schematics - stand_ins} repeat the "
        f"paper's own experiment, {schematics} are schematics, and {stand_ins} use stand-in data."
    )
    for paper in papers:
        if paper.exhibits and len(paper.stand_ins) == len(paper.exhibits):
            words += f" The last group has all {len(paper.exhibits)} of “{text(paper.title)}”."
    return words


def claims_in_words(claims: pd.DataFrame) -> str:
    """Such as "Of 9 claims, 7 hold and 2 are undecided."."""
    if claims.empty:
        return "No claim was tested."
    return f"Of {counted(len(claims), 'claim')}, {_ledger.outcomes(claims, _CLAIM_OUTCOMES)}."


def article_parts(results: Results, paper: Paper, links: Links) -> dict[str, str]:
    """The generated parts of a paper's page, by the name of their markers."""
    ledger, claims = rows_of(paper, results.ledger), rows_of(paper, results.claims)
    tally = (
        f"{_ledger.in_words(ledger)} {claims_in_words(claims)} The "
        f"[ledger]({links.file('ledger.csv')}) has every number, and the "
        f"[table of claims]({links.file('claims.csv')}) has the evidence for each verdict."
    )
    slips = [*_slips(results, paper, links), *_misprints(ledger, links)]
    return {
        "verdict": f"**{text(paper.verdict)}**\n\n{tally}",
        "claims": _claims_table(claims, links),
        "slips": _folded(f"{counted(len(slips), 'slip')}, with the evidence", slips),
        "exhibits": _exhibits(results, paper, links),
    }


def _claims_table(claims: pd.DataFrame, links: Links) -> str:
    in_order = sorted(claims.to_dict("records"), key=lambda c: _claims.VERDICTS.index(c["verdict"]))
    rows = [
        [text(claim["claim"]), claim["verdict"], text(claim["data"]), _evidence(claim, links)]
        for claim in in_order
    ]
    return _table(["Claim", "Verdict", "Data", "Evidence"], rows)


def _exhibits(results: Results, paper: Paper, links: Links) -> str:
    """A line for each of a paper's exhibits, then for each of ours."""
    rows = []
    for entry in in_order(results.entries("exhibit", paper)):
        file = links.file(f"{paper.name}/{entry['file']}")
        name = f"[{exhibit_title(entry['exhibit'])}]({file})"
        shows = text(_first_sentence(entry["caption"]))
        rows.append([name, shows, paper.kind_of(entry["exhibit"]), _evidence(entry, links)])
    return _table(["Exhibit", "What it shows", "What it is", "Notebook"], rows)


def _folded(summary: str, items: Sequence[str]) -> str:
    if not items:
        return "We found no slip."
    lines = "\n".join(items)
    return f"<details><summary>{summary}</summary>\n\n{lines}\n\n</details>"


def in_order(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The paper's figures by number, its tables by number, then our own exhibits as they come."""

    def key(entry: dict[str, Any]) -> tuple[int, list[str]]:
        kind, _, number = entry["exhibit"].partition("_")
        rank = {"figure": 0, "table": 1}.get(kind, 2)
        return rank, [part.zfill(3) for part in number.split("-")] if rank < 2 else []

    return sorted(entries, key=key)


def findings(results: Results, links: Links) -> str:
    """The claims that do not hold, the numbers that differ and the slips, each with evidence."""
    parts = []
    for paper in results.papers:
        ledger, claims = rows_of(paper, results.ledger), rows_of(paper, results.claims)
        sections = {
            heading: list(_claim_items(claims[claims["verdict"] == verdict], links))
            for verdict, heading in _CLAIM_HEADINGS.items()
        }
        sections["Numbers that differ from ours"] = list(_differences(ledger, links))
        sections["Slips"] = [*_slips(results, paper, links), *_misprints(ledger, links)]
        parts.append(f"## {text(paper.title)}\n\n{text(paper.authors)}.")
        for heading, lines in sections.items():
            if lines:
                parts.append("\n".join([f"### {heading}\n", *lines]))
    return "\n\n".join(parts)


def _item(lead: str, body: str, entry: Any, links: Links) -> str:
    return f"- **{text(sentence(lead))}** {text(body)} ({_evidence(entry, links)})"


def _slips(results: Results, paper: Paper, links: Links) -> Iterator[str]:
    for entry in results.entries("erratum", paper):
        if entry["shown"]:
            body = f"{sentence(entry['what'])} {sentence(entry['evidence'])}"
            yield _item(entry["where"], body, entry, links)


def _misprints(ledger: pd.DataFrame, links: Links) -> Iterator[str]:
    """Cells that share a reason make one entry."""
    slips = ledger[ledger["verdict"] == "erratum"]
    reasons = slips["note"].str.replace(r"^Read as \S+: ", "", regex=True)
    for (exhibit, reason), lines in slips.groupby(["exhibit", reasons], sort=False):
        lead = f"{exhibit_title(exhibit)}, {counted(len(lines), 'number')}"
        yield _item(lead, f"{sentence(reason)} {_examples(lines)}", lines.iloc[0], links)


def _claim_items(claims: pd.DataFrame, links: Links) -> Iterator[str]:
    for claim in claims.to_dict("records"):
        body = f"{sentence(claim['evidence'])} Data: {claim['data']}."
        yield _item(claim["claim"], body, claim, links)


def _differences(ledger: pd.DataFrame, links: Links) -> Iterator[str]:
    differing = ledger[ledger["verdict"] == "differs"]
    for exhibit, lines in differing.groupby("exhibit", sort=False):
        total = int((ledger["exhibit"] == exhibit).sum())
        lead = f"{exhibit_title(exhibit)}, {len(lines)} of {counted(total, 'number')}"
        first = lines.iloc[0]
        yield _item(lead, f"{_examples(lines)} {sentence(first['note'])}".strip(), first, links)


def _examples(lines: pd.DataFrame) -> str:
    shown = [
        f"{line['published']} where we get {_short(line['ours'])} ({line['row']}: {line['column']})"
        for line in lines.head(3).to_dict("records")
    ]
    opening = "For example, the paper prints" if len(lines) > len(shown) else "The paper prints"
    return f"{opening} {listed(shown)}."


def _short(number: str) -> str:
    return f"{float(number):.4g}" if number else "no value"


def _evidence(entry: Any, links: Links) -> str:
    return f"[`{entry['notebook'].name}`]({links.cell(entry['notebook'], entry['cell'])})"


def _first_sentence(caption: str) -> str:
    """A full stop ends a sentence only before a capital: not in "Eq. 3"."""
    end = re.search(r"\. (?=[A-Z])", caption)
    return caption[: end.start() + 1] if end else caption


def rows_of(paper: Paper, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["paper"] == paper.name]


def _table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join(
        f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)
    )
