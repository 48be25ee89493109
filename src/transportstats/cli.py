"""The ``transportstats`` command. It imports the rest late, so that ``--help`` answers at once."""

import argparse
import atexit
import gc
import io
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from transportstats import __version__, _paths

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``transportstats`` command.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after the command's name. By default they come from the command line.

    Returns
    -------
    int
        The exit status: 0 when done, 1 if a notebook failed or ``verify`` found a difference, 2 for
        unusable input, and 130 after Ctrl-C.

    Examples
    --------
    >>> main(["analyze", "reliability", "no-such-file.csv"])
    2
    """
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal may lack a letter of a user's name
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    # nbformat imports jsonschema, which would spend two seconds on this optional grammar of web
    # addresses. Nothing here checks one, and None tells Python to treat the module as absent.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    atexit.register(gc.freeze)  # a last search for garbage would delay the exit by half a second
    try:
        return int(options.command(options))
    except KeyboardInterrupt:
        _complain("stopped. Finished work is kept, and the same command goes on from there")
        return 130
    except MemoryError:
        _complain("the memory ran out; close other programs, or use fewer --jobs or less data")
        return 1
    except (ValueError, OSError, RuntimeError) as error:
        _complain(str(error))
        return 1 if isinstance(error, RuntimeError) else 2


def _complain(message: str) -> None:
    line = "".join(char if char.isprintable() else " " for char in message)
    print(f"transportstats: {line.rstrip()}", file=sys.stderr)


def _reproduce(options: argparse.Namespace) -> int:
    from transportstats.compendium._reproduce import reproduce

    names = ("profile", "data", "out", "jobs", "scheduler", "update_record", "fresh")
    flags = {name: getattr(options, name) for name in (*names, "sweep", "figures")}
    return 0 if reproduce(options.targets, dict(options.parameters), **flags) else 1


def _verify(options: argparse.Namespace) -> int:
    from transportstats.compendium._reproduce import reproduce

    out = options.out or Path("runs", "verify", options.profile)
    flags = {name: getattr(options, name) for name in ("profile", "jobs", "scheduler")}
    return 0 if reproduce(options.targets, {}, out=out, fresh=True, must_equal=True, **flags) else 1


def _analyze(options: argparse.Namespace) -> int:
    from transportstats.compendium._analyze import analyze

    parameters = dict(options.parameters)
    analyze(options.paper, options.file, parameters, options.out, options.jobs, options.scheduler)
    return 0


def _fetch(options: argparse.Namespace) -> int:
    from transportstats import _checks
    from transportstats.data import _catalog

    known = _catalog.public_sets()
    for name in options.sets:
        _checks.choice("SET", name, known)
    for name in options.sets or known:
        print(f"{name} is in {_catalog.fetch(name)}")
    return 0


def _site(options: argparse.Namespace) -> int:
    from transportstats.compendium import _site

    if moved := _site.build(options.out):
        print(moved)
    print(f"Open {options.out / 'index.html'}.")
    return 0


def _parser() -> argparse.ArgumentParser:
    manifests = _paths.PAPERS.glob("*/paper.toml")
    papers = ", ".join(sorted(manifest.parent.name for manifest in manifests))
    parser = argparse.ArgumentParser(
        prog="transportstats",
        description="Papers in transport statistics, rebuilt and checked.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True)

    def command(name: str, summary: str, function: object) -> argparse.ArgumentParser:
        description = f"{summary.capitalize()}."
        own = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        own.set_defaults(command=function)
        return own

    reproduce = command("reproduce", "regenerate the papers' tables and figures", _reproduce)
    verify = command("verify", "rerun afresh, and compare with the committed results", _verify)
    for add in (reproduce.add_argument, verify.add_argument):
        meaning = f"{papers}, or PAPER/NN_topic (default: all)"
        add("targets", nargs="*", metavar="PAPER | NOTEBOOK", help=meaning)
        meaning = "few repetitions (default), or full size"
        add("--profile", choices=["quick", "paper"], default="quick", help=meaning)
    verify.add_argument("--out", type=Path, metavar="DIR", help="default: runs/verify/PROFILE")
    _add_machine_options(verify)

    add = reproduce.add_argument
    meaning = "default: bundled when quick, public at full size"
    add("--data", choices=["bundled", "public"], help=meaning)
    add("--out", type=Path, metavar="DIR", help="default: runs/PROFILE, or runs/sweep-NAME")
    add("--fresh", action="store_true", help="reuse no simulation from an earlier run")
    add("--update-record", action="store_true", help="rewrite the profile's committed results")
    meaning = "run once for each value, such as --sweep seed 1,2,3, and join the results"
    add("--sweep", nargs=2, metavar=("NAME", "VALUES"), help=meaning)
    add("--figures", choices=["pdf", "svg"], help="also save each figure in this format")
    _add_notebook_options(reproduce)

    analyze = command("analyze", "run a paper's method on your own file", _analyze)
    add = analyze.add_argument
    add("paper", metavar="PAPER", help=papers)
    meaning = "CSV, text, a workbook, JSON or Parquet; or a zip, gzip or folder of them"
    add("file", type=Path, metavar="FILE", help=meaning)
    add("--out", type=Path, metavar="DIR", help="default: runs/analyze/PAPER/FILE")
    _add_notebook_options(analyze)

    fetch = command("fetch", "download public data sets, to work offline later", _fetch)
    fetch.add_argument("sets", nargs="*", metavar="SET", help="such as pems (default: all)")

    site = command("site", "build the book from the committed record", _site)
    add = site.add_argument
    add("--out", type=Path, default=Path("site"), metavar="DIR", help="default: site")
    return parser


def _add_machine_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    meaning = "the most cores to use (default: as many as the free memory allows)"
    add("--jobs", type=int, metavar="N", help=meaning)
    add("--scheduler", metavar="ADDRESS", help="send the parallel work to this Dask scheduler")


def _add_notebook_options(command: argparse.ArgumentParser) -> None:
    _add_machine_options(command)
    command.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter; write a list with commas",
    )
    command._negative_number_matcher = re.compile(r"-\.?\d")  # else -1e-3 is taken for a flag
