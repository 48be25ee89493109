"""Progress with the time remaining: in a terminal or a live notebook, never in saved output."""

import io
import os
import sys
from pathlib import Path

from tqdm import tqdm

# Set by the runner, which shows the file's line in its own terminal.
STATUS_FILE = "TRANSPORTSTATS_STATUS"


class _StatusFile(io.TextIOBase):
    """A stream that keeps only its latest line."""

    def __init__(self, path: str) -> None:
        self._path = Path(path)

    def write(self, line: str) -> int:
        self._path.write_text(line.strip(), encoding="utf-8")
        return len(line)


def progress_bar(label: str, total: int, done: int = 0) -> tqdm:
    """A bar that appears after a second, if anyone is watching, and leaves nothing behind."""
    options = {
        "desc": label,
        "total": total,
        "initial": done,
        "leave": False,
        "delay": 1,
        "smoothing": 0,
    }
    if status := os.environ.get(STATUS_FILE):
        line = "{desc} {n}/{total}, {remaining} left"
        return tqdm(file=_StatusFile(status), bar_format=line, mininterval=0.5, **options)
    return tqdm(disable=not (sys.stderr.isatty() or _in_live_notebook()), **options)


def _in_live_notebook() -> bool:
    """A person's front end accepts input; papermill and nbconvert do not."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = shell.get_parent() if shell is not None and hasattr(shell, "get_parent") else {}
    return bool(request.get("content", {}).get("allow_stdin"))
