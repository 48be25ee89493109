"""Exhibits, ledger entries, claims and findings, each one call in a notebook.

Every call shows its result and attaches a description to that output. The executed notebook is
therefore the one source from which the ledger, the claims, the site and the memo are collected.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from transportstats import _checks
from transportstats._words import sentence
from transportstats.compendium import _claims, _ledger, _reference, _slider, _style, _tables
from transportstats.compendium._claims import Estimate
from transportstats.compendium._output import Output
from transportstats.compendium._text import exhibit_title

_FINDING_LEADS = {
    "result": "",
    "warning": "Warning.",
    "limit": "Keep in mind.",
    "detail": "",
    "account": "",
}


class Report(Output):
    """One notebook's results. Creating it applies the plot style.

    Files go where the runner says. A notebook that runs by itself writes them under
    ``runs/notebook/`` in the current folder.

    Parameters
    ----------
    paper : str
        The paper's folder, such as ``"reliability"``.
    literal : bool, default False
        Set it where labels hold a user's names. Plot labels are then never read as maths, and a
        table with accents is saved so that Excel shows them.
    notebook : str, optional
        The notebook's name, such as ``"01_corridor"``. With it, the report begins by stating the
        parameters, data and versions of this run, and whether they are the record's.

    Examples
    --------
    >>> import pandas as pd
    >>> report = Report("reliability")
    >>> delays = pd.Series({"Main St": 41.5}, name="seconds")
    >>> report.table("delays", delays, "Mean delay.", data="made up")  # doctest: +ELLIPSIS
    {...Main St...}
    """

    def figure(
        self, name: str, figure: Figure, caption: str, *, data: str, headline: bool = False
    ) -> None:
        """Save a figure with a line that names the data, show it, and close it.

        Parameters
        ----------
        name : str
            The file's name without ``.png``: ``figure_04`` for a paper's, ``extra_*`` for ours.
        figure : matplotlib.figure.Figure
            The drawing.
        caption : str
            What it shows, in plain text.
        data : str
            The data that it was made from, in words.
        headline : bool, default False
            Whether it is the picture of the memo that ``transportstats analyze`` writes.
        """
        png = _style.render(figure, data)
        entry = self._save(name, "png", png, caption, data) | {"headline": headline}
        entry |= self._describe(name, [figure], data)
        self._show_picture(png, entry, {})

    def slider(
        self,
        name: str,
        draw: Callable[[Any], Figure],
        values: Mapping[str, Any],
        caption: str,
        *,
        label: str,
        data: str,
    ) -> None:
        """Show a figure that the reader can move, also where no kernel runs.

        It starts at the middle value. That frame is saved as the exhibit's file, and is what a
        viewer shows that runs no scripts or strips HTML.

        Parameters
        ----------
        name : str
            The file's name without ``.png``.
        draw : callable
            Takes a value and returns a figure. Fix its axis limits, so that only the subject moves.
        values : dict
            From 2 to 15 values, each under the words that the slider shows for it.
        caption : str
            What the figure shows, in plain text.
        label : str
            What the slider changes, such as ``"Penalty"``.
        data : str
            The data that it was made from, in words.
        """
        if not 2 <= len(values) <= _slider.MOST_FRAMES:
            raise ValueError(
                f"values has {len(values)} entries; give 2 to {_slider.MOST_FRAMES}, because the "
                "page stores a picture for each"
            )
        figures, frames = [], []
        for value in values.values():
            figures.append(draw(value))
            frames.append(_slider.shrunk(_style.render(figures[-1], data)))
        start = len(frames) // 2
        entry = self._save(name, "png", frames[start], caption, data)
        entry |= self._describe(name, figures, data)
        width = _style.shown_width(frames[start])
        markup = _slider.markup(label, list(map(str, values)), frames, start, width, caption)
        self._show_picture(frames[start], entry, {"text/html": markup})

    def table(
        self,
        name: str,
        frame: pd.DataFrame | pd.Series,
        caption: str,
        *,
        data: str,
        formats: str | Mapping[Any, str] = ".4g",
        headline: bool = False,
        title: str = "",
        shown: pd.DataFrame | None = None,
        noise: float = 0.0,
    ) -> None:
        """Save a table as CSV, with a last column that names the data, and show it.

        Parameters
        ----------
        name : str
            The file's name without ``.csv``: ``table_01`` for a paper's, ``extra_*`` for ours.
        frame : pandas.DataFrame or pandas.Series
            The table.
        caption : str
            What it shows, in plain text.
        data : str
            The data that it was made from, in words.
        formats : str or dict, default ".4g"
            A format for all fractional numbers, or one for each column that the dict names.
        headline : bool, default False
            Whether ``transportstats analyze`` puts it in the memo and in the terminal.
        title : str, optional
            Its heading, where the file's name would make a poor one.
        shown : pandas.DataFrame, optional
            What to show in place of ``frame``, such as its worst rows under plain headings. The
            file always holds ``frame``.
        noise : float, default 0
            For a table of rounding errors, which differ between processors: the largest change of a
            cell that ``transportstats verify`` should pass.
        """
        cells = _tables.formatted(pd.DataFrame(frame), formats)
        csv = _tables.as_csv(cells, data)
        # Excel needs a byte-order mark to read UTF-8. Other programs are better off without one.
        needs_mark = self._literal and not csv.isascii()
        content = csv.encode("utf-8-sig" if needs_mark else "utf-8")
        entry = self._save(name, "csv", content, caption, data)
        entry |= {"headline": headline, "title": title or exhibit_title(name), "noise": noise}
        if cells.size <= _tables.MOST_STORED_CELLS:
            entry["values"] = _tables.as_json(pd.DataFrame(frame), data)
        if shown is not None:
            cells = _tables.formatted(shown, formats)
        lead, rest = sentence(entry["title"]), f"{caption} Data: {data}."
        self._show(lead, rest, entry, _tables.as_html(cells), _tables.as_text(cells))

    def say(self, markdown: str, *, holds: bool | None = None, evidence: str = "") -> None:
        """Show prose that holds computed values, or that states a result.

        Parameters
        ----------
        markdown : str
            The prose. Pass a user's text through :func:`text` first.
        holds : bool, optional
            Whether this run bears the prose out. If it does not, the reader is told so, and what
            the record found. The prose must then be the same in every run.
        evidence : str, optional
            This run's numbers for it, in full sentences that are true whatever they are.
        """
        metadata = {}
        if holds is not None:
            holds = _computed("holds", holds)
            entry = {"kind": "lesson", "words": markdown, "holds": holds, "evidence": evidence}
            metadata = {"transportstats": entry}
        shown = f"{markdown} {evidence}".rstrip()
        if holds is False:
            recorded = _reference.recorded_evidence(self.paper, markdown)
            shown = f"**This run does not bear out what we expected:** “{markdown}” {evidence}"
            if recorded is not None:
                shown += f" **The record does bear it out.** {recorded}"
        self._display({"text/markdown": shown, "text/plain": shown}, metadata)

    def finding(self, words: str, *, kind: str = "result") -> None:
        """State something for the memo that ``transportstats analyze`` writes and prints.

        Parameters
        ----------
        words : str
            One or two full sentences in plain text, which may hold a user's names as they are.
        kind : {"result", "warning", "limit", "detail", "account"}, default "result"
            A warning stands at the top of the memo, the results follow it, and the details follow
            the picture. The account goes under "What was read", and a limit under "What could make
            this wrong".
        """
        _checks.choice("kind", kind, _FINDING_LEADS)
        self._show(_FINDING_LEADS[kind], words, {"kind": "finding", "is": kind, "words": words})

    def compare(
        self,
        exhibit: str,
        ours: pd.DataFrame | Mapping[Any, float],
        *,
        se: Any = 0.0,
        note: str | Mapping[Any, str] = "",
        if_differs: str = "",
        other_data: bool = False,
        errata: Mapping[Any, _ledger.Erratum] | None = None,
        informative: bool | pd.DataFrame | Mapping[Any, bool] = True,
    ) -> pd.DataFrame:
        """Enter in the ledger those of our numbers that the paper prints too.

        Parameters
        ----------
        exhibit : str
            The paper's table or figure, such as ``"table_01"``, or ``"text"`` for its prose.
        ours : pandas.DataFrame or dict
            Our numbers, as a table or as ``{(row, column): value}``.
        se : float, pandas.DataFrame or dict, default 0
            The standard error of the difference between the two runs, for all cells or for each.
        note : str or dict, optional
            A remark for all cells, or for those that the dict names.
        if_differs : str, optional
            What was tried, for the cells that differ.
        other_data : bool, default False
            Set it if the experiment is not the paper's. The numbers then stand unjudged.
        errata : dict, optional
            An :class:`Erratum` for each cell that seems to be misprinted.
        informative : bool, pandas.DataFrame or dict, default True
            False for the cells that could hardly have failed, or that follow by arithmetic from
            others. A cell that is not named is informative, and an unjudged one never is.

        Returns
        -------
        pandas.DataFrame
            The lines of the ledger, with their tolerances and verdicts.
        """
        comparison = _ledger.Comparison(se, note, if_differs, other_data, errata or {}, informative)
        lines = _ledger.entries(self.paper, exhibit, ours, comparison)
        cells = _tables.formatted(lines, ".6g")
        stored = cells.assign(informative=lines["informative"])
        csv = stored.to_csv(index=False, lineterminator="\n")
        table = _tables.as_html(cells.drop(columns=["paper", "exhibit"]), len(cells))
        folded = f"<details><summary>Cell by cell</summary>{table}</details>"
        entry = {"kind": "ledger", "exhibit": exhibit, "csv": csv}
        entry["values"] = json.dumps(lines[["ours", "tolerance"]].to_dict("list"))
        lead = f"{exhibit_title(exhibit)}, ours against the paper."
        self._show(lead, _ledger.in_words(lines), entry, folded if len(lines) else "")
        return lines

    def published(self, exhibit: str) -> pd.DataFrame:
        """The numbers that the paper prints in an exhibit, for setting them beside ours.

        Parameters
        ----------
        exhibit : str
            The paper's table or figure, such as ``"table_01"``.

        Returns
        -------
        pandas.DataFrame
            The numbers in the paper's rows and columns.
        """
        cells = _ledger.printed(self.paper, exhibit)
        table = cells.pivot(index="row", columns="column", values="published")
        table = table.apply(pd.to_numeric, errors="coerce")
        in_order = table.loc[cells["row"].unique(), cells["column"].unique()]
        return in_order.rename_axis(index=None, columns=None)

    def claim(
        self,
        claim: str,
        *,
        holds: bool | None = None,
        evidence: str,
        data: str,
        estimates: Estimate | Sequence[Estimate] = (),
        own_experiment: bool = False,
        testable: bool = True,
    ) -> str:
        """Enter one of the paper's conclusions, with the verdict that the evidence gives.

        The claim *holds* if the 95% interval of every estimate lies where the claim says. The
        evidence is against it if one interval lies wholly elsewhere, after widening for the number
        of estimates. Anything between is *undecided*, and so is a claim on which the readings of
        the paper disagree.

        Parameters
        ----------
        claim : str
            The conclusion in our words, as a full sentence.
        holds : bool, optional
            A bare answer, in place of ``estimates``. False gives *undecided*, because it does not
            say how strong the evidence is.
        evidence : str
            What was measured, in full sentences. The estimates are added to it.
        data : str
            The data on which it was tested, in words.
        estimates : Estimate or sequence of Estimate, optional
            The quantities that the claim is about.
        own_experiment : bool, default False
            Whether this is the paper's own experiment. Only there can a claim *fail*. Elsewhere it
            *does not carry over*.
        testable : bool, default True
            False if the claim describes private data, or is true of our stand-in by construction.

        Returns
        -------
        str
            ``"holds"``, ``"fails"``, ``"does not carry over"``, ``"undecided"`` or
            ``"not testable"``.
        """
        parts = [estimates] if isinstance(estimates, Estimate) else list(estimates)
        if not testable:
            verdict = "not testable"
        elif bool(parts) == (holds is not None):
            raise ValueError("a claim needs either estimates or holds; give one of the two")
        elif parts:
            verdict = _claims.verdict(parts, own_experiment)
            evidence = " ".join([sentence(evidence), *(sentence(str(part)) for part in parts)])
        else:
            verdict = _claims.verdict_without_estimate(_computed("holds", holds))
        self._note_data(data)
        entry = {"kind": "claim", "claim": claim, "data": data, "evidence": evidence.strip()}
        entry_with_verdict = {**entry, "holds": verdict == "holds", "verdict": verdict}
        rest = f"{sentence(claim)} {sentence(evidence)} Data: {data}."
        self._show(_claims.LEADS[verdict], rest, entry_with_verdict)
        return verdict

    def erratum(self, where: str, what: str, *, evidence: str, shown: bool) -> None:
        """Enter a slip in an equation or in prose, which is no cell of the ledger.

        Parameters
        ----------
        where : str
            Its place in the paper, such as ``"Eq. 12"``.
        what : str
            What is printed, and what is meant.
        evidence : str
            How this notebook shows it.
        shown : bool
            Whether the evidence of this run does show it, computed by the notebook.
        """
        entry = {
            "kind": "erratum",
            "where": where,
            "what": what,
            "evidence": evidence,
            "shown": _computed("shown", shown),
        }
        lead = f"Probable slip, {where}."
        if not shown:
            lead = f"Possible slip, {where}, not shown by this run."
        self._show(lead, f"{what} Evidence: {evidence}", entry)


def _computed(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(
            f"{name} must be True or False, not a {type(value).__name__}; reduce it with all() or "
            "any()"
        )
    return bool(value)
