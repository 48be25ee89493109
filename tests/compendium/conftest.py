"""A compendium of one toy paper, so that the runner is tested in seconds."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from transportstats import _paths

MANIFEST = """
order = 1
title = "A toy"
authors = "Test fixture"
record_data = "simulated"
verdict = "It is half right."
schematics = ["figure_01"]

[notebooks.01_mean]
exhibits = ["figure_01", "table_01"]
paper = { repetitions = 400 }
public = { dataset = "public" }

[notebooks.02_ratio]
exhibits = ["table_02"]
"""
PUBLISHED = "exhibit,row,column,published\ntable_01,mean,value,1.00\ntable_01,sd,value,0.50\n"
SET_UP = """
# %%
import os, pathlib, time, warnings
import pandas as pd
from transportstats import _paths, montecarlo
from transportstats.compendium import Estimate, Report, text
_paths.ROOT = pathlib.Path(os.environ["TOY_ROOT"])
_paths.DATA = pathlib.Path(os.environ["TOY_ROOT"], "data")
_paths.PAPERS = pathlib.Path(os.environ["TOY_ROOT"], "paper_replications")
report = Report("toy", literal=True, notebook="NAME")
"""
MEAN = f"""# %% [markdown]
# # The mean
# It is $\\bar x$. See the [ratio](02_ratio.ipynb) and the [manual](../../docs/absent.md).

# %% tags=["parameters"]
seed = 0
repetitions = 40
pause = 0.0
dataset = "bundled"
sizes = [1, 2]
{SET_UP}
# %%
def draw(rng):
    with open(os.environ["TOY_ROOT"] + "/calls", "a") as log:
        print(os.getpid(), file=log)
    time.sleep(pause)
    return rng.normal(1, 0.1)

draws = montecarlo.repeat(draw, repetitions, seed=seed, chunk=2)

# %% tags=["hide-input"]
from matplotlib.figure import Figure
figure = Figure((2, 2))
figure.add_subplot().plot(draws)
report.figure("figure_01", figure, "The draws.", data=dataset)
table = pd.DataFrame({{"value": [draws.mean(), draws.std()]}}, index=["mean", "sd"])
report.table("table_01", table, "Their moments.", data=dataset, formats=".12f")
report.compare("table_01", table, se=0.02)
mean = Estimate("the mean", draws.mean(), 0.02, below=0)
report.claim("The mean is negative.", estimates=mean, evidence="It is not.", data=dataset)
warnings.warn("mind this")
warnings.warn("mind this")
"""
RATIO = f"""# %% [markdown]
# # The ratio

# %% tags=["parameters"]
seed = 0
divisor = 2
names = ["table_02", "extra_old"]
crash = False
{SET_UP}
# %%
ratio = os._exit(1) if crash else 1 / divisor
for name in names:
    report.table(name, pd.DataFrame({{"ratio": [ratio]}}), "A ratio.", data="none")
"""
YOUR_DATA = f"""# %% [markdown]
# # Your data

# %% tags=["parameters"]
path = ""
column = "a"
{SET_UP}
# %%
frame = pd.read_csv(path) if path else pd.DataFrame({{"a": [1]}})
if column not in frame:
    raise ValueError(f"there is no column {{column!r}};\\nchoose another")
print(f"Read {{len(frame)}} rows.")
report.say(f"From {{text(pathlib.Path(path).name)}}, column {{text(column)}}.")
totals = frame[[column]].sum().to_frame("total") + 0
report.finding(f"The column {{column}} adds up.")
report.finding("Mind the units.", kind="warning")
report.table("totals", totals, "Totals.", data=pathlib.Path(path).name, headline=True)
"""
COMMAND = """
import os, pathlib, signal, sys
from transportstats import _paths, cli
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background test runner ignores it
_paths.ROOT = pathlib.Path(os.environ["TOY_ROOT"])
_paths.DATA, _paths.PAPERS = _paths.ROOT / "data", _paths.ROOT / "paper_replications"
sys.exit(cli.main())
"""


class Toy:
    def __init__(self, root):
        self.root, self.work = root, root / "work"

    def start(self, *arguments):
        """The command in a process of its own."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(
            [sys.executable, "-c", COMMAND, *map(str, arguments)], text=True, **pipes
        )

    def calls(self):
        """The process id of each repetition so far."""
        log = self.root / "calls"
        return [int(pid) for pid in log.read_text().split()] if log.exists() else []

    def files(self, folder):
        visible = (
            path
            for path in folder.rglob("*")
            if path.is_file() and "/." not in f"/{path.relative_to(folder)}"
        )
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in visible}

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)

    @staticmethod
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


@pytest.fixture
def toy(tmp_path, monkeypatch):
    files = {
        "README.md": "Before\n<!-- scoreboard -->\n<!-- /scoreboard -->\nAfter\n",
        "docs/findings.md": "<!-- findings -->\n<!-- /findings -->\n",
        "data/published/toy.csv": PUBLISHED,
        "paper_replications/toy/README.md": "<!-- exhibits -->\n<!-- /exhibits -->\n",
        "paper_replications/toy/paper.toml": MANIFEST,
        "paper_replications/toy/01_mean.py": MEAN,
        "paper_replications/toy/02_ratio.py": RATIO,
        "paper_replications/toy/your_data.py": YOUR_DATA,
    }
    for name, content in files.items():
        named = content.replace("NAME", Path(name).stem)
        _paths.write_atomically(tmp_path / name, named)
    for name, folder in {"ROOT": "", "DATA": "data", "PAPERS": "paper_replications"}.items():
        monkeypatch.setattr(_paths, name, tmp_path / folder)
    monkeypatch.setenv("TOY_ROOT", str(tmp_path))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return Toy(tmp_path)
