"""Where a report's results go: to the notebook's outputs, and to files."""

import base64
import hashlib
import json
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from transportstats._paths import write_atomically
from transportstats._words import sentence
from transportstats.compendium import _drawing, _folder, _style, _transaction
from transportstats.compendium._statement import Statement
from transportstats.compendium._text import exhibit_title, paragraph


class Output:
    """Shows and saves what a report has put into words."""

    def __init__(self, paper: str, *, literal: bool = False, notebook: str = "") -> None:
        self.paper = paper
        self._literal = literal
        self._warned: set[tuple[int, str]] = set()
        self._started = _folder.timestamp()
        self._statement = Statement(paper, notebook) if notebook else None
        _style.apply_style(literal)
        if get_ipython():
            warnings.showwarning = self._show_warning  # type: ignore[assignment]

    def _show(
        self,
        lead: str,
        rest: str,
        entry: dict[str, Any] | None = None,
        markup: str = "",
        plain: str = "",
    ) -> None:
        output = {
            "text/html": paragraph(lead, rest) + markup,
            "text/plain": f"{lead} {rest}\n{plain}".strip(),
        }
        self._display(output, {"transportstats": entry} if entry else {})

    def _show_picture(self, png: bytes, entry: dict[str, Any], richer: dict[str, str]) -> None:
        """A viewer shows the ``richer`` form in place of the picture, if it can."""
        title, caption = exhibit_title(entry["exhibit"]), entry["caption"]
        plain = {"image/png": base64.b64encode(png).decode(), "text/plain": f"<{title}>"}
        size = {"width": _style.shown_width(png), "alt": caption}
        self._display(richer | plain, {"image/png": size, "transportstats": entry})
        self._show(f"{title}.", caption)

    def _display(self, output: dict[str, str], metadata: dict[str, Any]) -> None:
        display(output, metadata=metadata, raw=True)

    def _show_warning(self, message: Warning, category: type[Warning], *location: Any) -> None:
        """A warning that is meant for the reader is part of the page, and others are faults."""
        once_a_cell = get_ipython().execution_count, str(message)
        if once_a_cell in self._warned:
            return
        self._warned.add(once_a_cell)
        if issubclass(category, UserWarning):
            words = sentence(str(message))
            self._show("Warning.", words, {"kind": "finding", "is": "warning", "words": words})
        else:  # without its file and line, which would put this machine's paths into a notebook
            print(f"{category.__name__}: {message}", file=sys.stderr)

    def _note_data(self, data: str) -> None:
        if self._statement:
            self._statement.add_data(data)

    def _save(self, name: str, suffix: str, content: bytes, caption: str, data: str) -> dict:
        if not re.fullmatch(r"\w[\w-]*", name):
            raise ValueError(f"name={name!r} cannot name a file; use letters, digits, '_' and '-'")
        file = f"{name}.{suffix}"
        self._note_data(data)
        self._write(file, content, data)
        entry = {"kind": "exhibit", "exhibit": name, "file": file, "caption": caption, "data": data}
        return entry | {"sha256": hashlib.sha256(content).hexdigest()}

    def _describe(self, name: str, frames: list[Figure], data: str) -> dict[str, str]:
        """What the figure draws, for a comparison. Its vector copy is written too, if asked for."""
        if suffix := os.environ.get(_style.VECTOR_FORMAT):
            middle = frames[len(frames) // 2]
            self._write(f"{name}.{suffix}", _style.as_vector(middle, suffix), data)
        return {"drawn": json.dumps([_drawing.described(frame) for frame in frames])}

    def _write(self, file: str, content: bytes, data: str) -> None:
        if scratch := os.environ.get("TRANSPORTSTATS_EXHIBITS"):
            write_atomically(Path(scratch, file), content)
            return
        # Someone who tries other parameters replaces an exhibit, but other data do not.
        folder = Path("runs", "notebook")
        name = f"figures/{self.paper}/{file}"
        path = self._statement.parameters.get("path", "") if self._statement else ""
        product = _folder.Product({"exhibit": name, "data": data, "path": path}, {name: content})
        with _transaction.locked(folder):
            if moved := _folder.save(folder, [product], stamp=self._started):
                print(moved)
