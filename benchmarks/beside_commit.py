"""Time a ``transportstats`` command in this checkout and at another commit, turn and turn about.

For example: ``python benchmarks/beside_commit.py 5b3fb51 analyze reliability FILE``. Both use this
Python and its packages, and each run writes to an empty folder, so it reuses nothing.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROGRAM = "import sys, transportstats.cli; sys.exit(transportstats.cli.main())"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7, help="the first also compiles (default 7)")
    parser.add_argument("commit")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as other:
        packed = subprocess.check_output(["git", "-C", ROOT, "archive", options.commit])
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(other, filter="data")
        pairs = [
            (seconds(ROOT, options.command), seconds(Path(other), options.command))
            for _ in range(options.rounds)
        ]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(f"Median: {ours:.1f} s here, {theirs:.1f} s at {options.commit} ({ours / theirs:.0%}).")


def seconds(tree: Path, command: list[str]) -> float:
    environment = os.environ | {"PYTHONPATH": str(tree / "src")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or only one tree might have its bytecode
    with tempfile.TemporaryDirectory() as out:
        whole = [sys.executable, "-c", PROGRAM, *command, "--out", out]
        started = time.perf_counter()
        subprocess.run(whole, env=environment, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started


if __name__ == "__main__":
    main()
