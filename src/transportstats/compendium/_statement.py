"""The statement, at the top of a notebook's outputs, of what those outputs were made from."""

import html
import sys
from collections.abc import Mapping
from typing import Any

from IPython.display import display

from transportstats import _checks, _provenance
from transportstats.compendium import _parameters
from transportstats.compendium._papers import YOUR_DATA, find
from transportstats.compendium._text import NO_MATHS, paragraph


class Statement:
    """Shows the running notebook's parameters, and adds each data set as it is used."""

    def __init__(self, paper: str, name: str) -> None:
        notebook = find(paper, name)
        defaults = _parameters.defaults(notebook)
        variables = vars(sys.modules["__main__"])  # a kernel's cells run there, as a script does
        given = [key for key in defaults if key in variables]
        for key in given:
            variables[key] = _parameters.of_same_kind(key, variables[key], defaults[key])
            if key.endswith("seed") and name != YOUR_DATA:  # a memo's function checks its own
                _checks.generator(key, variables[key])
        self.parameters = _parameters.as_stored({key: variables[key] for key in given})
        self._origin = {"paper": paper, "notebook": name}
        recorded = _parameters.of_profile(notebook, "paper")
        self._in_the_record = {
            key: value for key, value in recorded.items() if self.parameters.get(key) != value
        }
        self._is_own_data = name == YOUR_DATA and bool(self.parameters.get("path"))
        self._data: list[str] = []
        shown, metadata = self._output()
        self._handle = display(shown, raw=True, metadata=metadata, display_id=True)

    def add_data(self, data: str) -> None:
        if data not in self._data:
            self._data.append(data)
            if self._handle is not None:  # there is none outside a kernel
                shown, metadata = self._output()
                self._handle.update(shown, raw=True, metadata=metadata)

    def _output(self) -> tuple[dict[str, str], dict[str, Any]]:
        entry = {
            "kind": "statement",
            **self._origin,
            "parameters": self.parameters,
            "is_record": not self._in_the_record,
            "data": list(self._data),
            "commit": _provenance.commit(),
            "versions": _provenance.versions(),
        }
        lead, rest = self._verdict()
        lines = [f"Data: {'; '.join(self._data)}."] if self._data else []
        lines += [f"Parameters: {assignments(self.parameters)}.", software(entry)]
        details = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        summary = "<summary>The data, parameters and versions of this run</summary>"
        markup = f'{paragraph(lead, rest)}<details class="{NO_MATHS}">{summary}{details}</details>'
        shown = {"text/html": markup, "text/plain": "\n".join([f"{lead} {rest}", *lines])}
        return shown, {"transportstats": entry}

    def _verdict(self) -> tuple[str, str]:
        if self._is_own_data:
            return "These outputs come from your file,", f"{self.parameters['path']}."
        if not self._in_the_record:
            return "These outputs were made with the record's parameters and data.", ""
        here = {key: self.parameters.get(key) for key in self._in_the_record}
        difference = (
            f"They were made with {assignments(here)}, where the record has "
            f"{assignments(self._in_the_record)}."
        )
        return "These outputs are not the record's.", difference


def assignments(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value!r}" for name, value in parameters.items())


def software(entry: Mapping[str, Any]) -> str:
    """A sentence on the versions in a statement's entry."""
    versions = dict(entry["versions"])
    ours = f"transportstats {versions.pop('transportstats')}"
    if entry["commit"]:
        ours += f" (commit {entry['commit']})"
    others = ", ".join(f"{name} {version}" for name, version in sorted(versions.items()))
    return f"Made by {ours}, with {others}."
