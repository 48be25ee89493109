"""One notebook through papermill, in a kernel of the running interpreter."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec
from nbformat import NotebookNode

from transportstats.compendium._papers import KERNEL, Notebook
from transportstats.montecarlo._chunks import REUSE_LOG

INJECTED = "injected-parameters"
FOLDED = "hide-input"
SOLUTION = "solution"
_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
# A kernel would spend a second on searching its libraries for garbage, just before it ends.
_QUICK_EXIT = "__import__('atexit').register(__import__('gc').freeze)"
_LONGEST_SOCKET_PATH = 100  # bytes: macOS allows 103, and the kernel adds two
_FREE_MEMORY = "close other programs, or use fewer --jobs or less data"
_KERNEL_STOPPED = "the kernel stopped"


@dataclass(frozen=True)
class Failure:
    """Why a notebook did not finish, and at which cell, counted from 1."""

    kind: str
    message: str
    cell: int = 0
    source: str = ""

    def __str__(self) -> str:
        if self.is_of_the_machine:
            return self.message
        first_line = self.source.partition("\n")[0][:60]
        place = f"cell {self.cell} (`{first_line}`): " if self.cell else ""
        return f"{place}{self.kind}: {self.message}"

    @property
    def is_of_the_machine(self) -> bool:
        """Whether the message says it all, so that the cell would only distract."""
        return self.kind in ("MemoryError", "ConnectionError", _KERNEL_STOPPED)


@dataclass(frozen=True)
class Execution:
    """An executed notebook and the files that it made. Nothing is on disk yet."""

    document: NotebookNode
    files: dict[str, bytes]
    failure: Failure | None
    seconds: float = 0
    reused: int = 0  # of its chunks of simulation, those that came from an earlier run
    chunks: int = 0


def execute(
    notebook: Notebook,
    parameters: Mapping[str, Any],
    environment: Mapping[str, str],
    cwd: Path,
    on_cell: Callable[[int, int], None] = lambda number, total: None,
) -> Execution:
    """Run ``notebook``. As a code cell starts, ``on_cell`` gets its number and the cell count."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # the caller reports a failure
    started = time.monotonic()
    document = notebook.read()
    total = len(document.cells) + bool(parameters)
    failure, number, source = None, 0, ""

    def starting(cell: NotebookNode, cell_index: int) -> None:
        nonlocal number, source
        number, source = cell_index + 1, cell.source
        on_cell(number, total)

    with tempfile.TemporaryDirectory(prefix="transportstats-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        try:
            papermill.execute_notebook(
                document,
                scratch / "out.ipynb",
                dict(parameters),
                progress_bar=False,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                start_timeout=300,
                kernel_manager_class=_own_interpreter(scratch, environment, cwd),
                on_cell_execute=starting,
            )
        except (papermill.PapermillExecutionError, RuntimeError) as error:
            failure = Failure(*_kind_and_message(error), number, source)
        if (scratch / "out.ipynb").is_file():
            document = nbformat.read(scratch / "out.ipynb", as_version=4)
        files = {path.name: path.read_bytes() for path in sorted(scratch.glob("exhibits/*"))}
        reused, chunks = _chunk_counts(scratch / "reuse")
    return Execution(tidied(document), files, failure, time.monotonic() - started, reused, chunks)


def _kind_and_message(error: Exception) -> tuple[str, str]:
    if not isinstance(error, papermill.PapermillExecutionError):
        cause = f"{_KERNEL_STOPPED} ({error}), most likely because the memory ran out"
        return _KERNEL_STOPPED, f"{cause}; {_FREE_MEMORY}"
    if error.ename.endswith("MemoryError") and "close other programs" not in error.evalue:
        detail = f" ({error.evalue})" if error.evalue else ""
        return "MemoryError", f"the memory ran out{detail}; {_FREE_MEMORY}"
    return error.ename, error.evalue


def _chunk_counts(log: Path) -> tuple[int, int]:
    """The log has two numbers for each study: the chunks that it reused, and all its chunks."""
    numbers = list(map(int, log.read_text().split())) if log.is_file() else []
    return sum(numbers[::2]), sum(numbers[1::2])


def _own_interpreter(
    scratch: Path, environment: Mapping[str, str], cwd: Path
) -> type[AsyncKernelManager]:
    """Results come from this interpreter, whatever kernels and backends the user has set up."""
    own = {
        "IPYTHONDIR": str(scratch / "ipython"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "TRANSPORTSTATS_EXHIBITS": str(scratch / "exhibits"),
        REUSE_LOG: str(scratch / "reuse"),
    }
    launch = {
        "env": {**os.environ, **_ONE_THREAD, **own, **environment},
        "cwd": str(cwd),
        "stdout": subprocess.DEVNULL,  # the notebook gets both streams anyway
        "stderr": subprocess.DEVNULL,
    }
    # With socket files, kernels do not race for ports. But their path must be short.
    socket = scratch / "k"
    use_files = os.name == "posix" and len(os.fsencode(socket)) <= _LONGEST_SOCKET_PATH
    sockets = {"transport": "ipc", "ip": str(socket)} if use_files else {}

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(connection_file=str(scratch / "kernel.json"), **sockets, **options)

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            return KernelSpec(argv=[*command, "-c", _QUICK_EXIT], language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | launch)

    return Manager


def tidied(document: NotebookNode) -> NotebookNode:
    """Without timings, paths and chance ids, so that the same results give the same file."""
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    document.metadata = nbformat.from_dict(metadata)
    for cell in document.cells:
        tags = cell.metadata.get("tags") or []
        cell.metadata = NotebookNode(tags=tags) if tags else NotebookNode()
        if FOLDED in tags:  # the site reads the tag, and JupyterLab reads this
            cell.metadata.jupyter = NotebookNode(source_hidden=True)
        if SOLUTION in tags and cell.cell_type == "code":
            cell.metadata.jupyter = NotebookNode(source_hidden=True, outputs_hidden=True)
        if INJECTED in tags:
            cell.id = INJECTED
        _join_streams(cell)
    return document


def _join_streams(cell: NotebookNode) -> None:
    """Where printed text is cut into outputs is a matter of timing."""
    joined: list[NotebookNode] = []
    for output in cell.get("outputs", ()):
        is_stream = output.output_type == "stream"
        earlier = [each for each in joined if is_stream and each.get("name") == output.name]
        if earlier:
            earlier[0].text += output.text
        else:
            joined.append(output)
    if joined:
        cell.outputs = joined
