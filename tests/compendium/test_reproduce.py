import os
import signal
import subprocess
import sys

import nbformat
import pandas as pd
import psutil
import pytest

from transportstats import __version__
from transportstats.cli import main
from transportstats.compendium import _results, _runner
from transportstats.compendium._execute import Execution, Failure


def statement(path):
    document = nbformat.read(path, as_version=4)
    (shown,) = [out for out, entry in _results.outputs(document) if "versions" in entry]
    return shown.data["text/plain"]


def timeless(files):
    """Only the index says when a run began."""
    return {name: content for name, content in files.items() if name != "index.html"}


def test_a_run_leaves_the_same_files_for_any_number_of_cores(toy, capsys):
    assert main(["reproduce", "--jobs", "2"]) == 0
    out, printed = toy.work / "runs" / "quick", capsys.readouterr().out
    assert "Made 3 of 3 exhibits" in printed
    said = " ".join(printed.split())
    assert "toy: Of 2 informative numbers, 1 matches and 1 differs." in said
    assert "Of 1 claim, 1 does not carry over." in said
    assert "reused" not in said
    assert f"runs{os.sep}quick{os.sep}index.html" in printed
    assert "--data public" in printed
    ledger, claims = pd.read_csv(out / "ledger.csv"), pd.read_csv(out / "claims.csv")
    released = "paper exhibit row column published ours tolerance verdict note"
    assert " ".join(ledger) == f"{released} informative notebook"
    assert ledger["informative"].tolist() == [True, True]
    assert claims[["holds", "verdict"]].to_numpy().tolist() == [[False, "does not carry over"]]
    assert " ".join(claims) == "paper claim data evidence holds verdict notebook"
    assert claims["notebook"].tolist() == ["01_mean"]
    assert ledger["verdict"].tolist() == ["match", "differs"]
    notebook = (out / "toy" / "01_mean.ipynb").read_text()
    assert notebook.count("Warning. Mind this.") == 1 and "stderr" not in notebook
    assert "/tmp" not in notebook
    assert not (toy.root / "figures").exists()
    page = (out / "toy" / "01_mean.html").read_text()
    assert '<a href="../toy/02_ratio.html">ratio</a> and the manual.' in page

    assert main(["reproduce", "02_ratio", "--out", "again"]) == 0
    assert main(["reproduce", "toy/01_mean.ipynb", "--jobs", "2", "--out", "again"]) == 0
    assert timeless(toy.files(toy.work / "again")) == timeless(toy.files(out))


def test_failures_are_named_and_damage_nothing(toy, capsys):
    out = toy.work / "runs" / "quick"
    assert main(["reproduce", "02_ratio"]) == 0
    before = toy.files(out / "figures")

    assert main(["reproduce", "-p", "divisor", "0"]) == 1
    error = capsys.readouterr().err
    assert "FAILED toy/02_ratio, cell 5 (`ratio = os._exit(1)" in error
    assert "ZeroDivisionError" in error
    assert "earlier results are kept" in error
    assert "divisor = 0" in statement(out / "failed" / "toy" / "02_ratio.ipynb")  # no data yet
    assert "ZeroDivisionError" in (out / "index.html").read_text()
    assert (out / "figures" / "toy" / "figure_01.png").exists()  # the other notebook finished

    assert main(["reproduce", "02_ratio", "-p", "names", "extra_old", "-p", "divisor", "5"]) == 1
    assert "did not make table_02" in capsys.readouterr().err
    assert main(["reproduce", "02_ratio", "-p", "crash", "true"]) == 1
    assert "the kernel stopped" in capsys.readouterr().err
    assert before.items() <= toy.files(out / "figures").items()

    assert main(["reproduce", "02_ratio", "-p", "names", "table_02", "-p", "crash", "false"]) == 0
    assert not (out / "figures" / "toy" / "extra_old.csv").exists()
    assert not toy.files(out / "failed")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-p sead 1", "no parameter 'sead'; did you mean 'seed'"),
        ("02_ratio -p repetitions 5", "no parameter 'repetitions'"),
        ("-p seed 1.5", "must be a whole number"),
        ("-p crash perhaps", "must be true or false"),
        ("-p sizes 1,x", "each entry a whole number"),
        ("tyo", "neither a paper nor a notebook; choose from toy"),
        ("toy/03_absent", "choose from toy/01_mean, toy/02_ratio"),
        ("--jobs 0", "--jobs"),
        ("--update-record --data public", "a profile on its own data"),
        ("--sweep seed 1", "two or more values"),
        ("--sweep sead 1,2", "did you mean 'seed'"),
        ("--sweep seed 1,x", "must be a whole number"),
        ("--sweep seed 1,2 -p seed 3", "both -p and --sweep"),
        ("--update-record --profile paper --data bundled", "a profile on its own data"),
        ("--update-record --profile paper -p seed 1", "with no -p"),
        ("--out ..", "would write into the record"),
        ("--out ../figures/toy", "would write into the record"),
    ],
)
def test_a_wrong_command_is_refused_before_a_kernel_starts(
    toy, capsys, monkeypatch, arguments, message
):
    monkeypatch.setattr(_runner, "execute", lambda *_: pytest.fail("a kernel was started"))
    assert main(["reproduce", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(toy.work.iterdir())


def test_the_record_is_written_only_when_every_notebook_succeeds(toy):
    command, folder = (
        ["reproduce", "--profile", "paper", "--update-record", "--jobs", "1"],
        toy.root / "paper_replications",
    )
    assert main(command) == 0
    assert len(toy.calls()) == 400
    cells = nbformat.read(folder / "toy" / "01_mean.ipynb", as_version=4).cells
    assert not [cell for cell in cells if "400" in cell.source]
    assert "other values: repetitions = 400" in cells[1].outputs[0].data["text/plain"]
    assert statement(folder / "toy" / "01_mean.ipynb").startswith(
        "These outputs were made with the"
    )
    assert [cell.metadata.jupyter for cell in cells if "Figure(" in cell.source] == [
        {"source_hidden": True}
    ]
    record = toy.files(toy.root / "figures")
    assert {"ledger.csv", "claims.csv", "toy/figure_01.png", "toy/table_02.csv"} <= record.keys()
    assert "toy/totals.csv" not in record
    assert (folder / "toy" / "your_data.ipynb").exists()
    readme = (toy.root / "README.md").read_text()
    assert "| It is half right. | 1 of 2 | 0 of 1 |" in readme
    assert "The mean is negative." in (toy.root / "docs" / "findings.md").read_text()
    assert (
        "[Figure 1](../../figures/toy/figure_01.png) | The draws. | a schematic |"
        in (folder / "toy" / "README.md").read_text()
    )

    rerun = [sys.executable, "-m", "papermill", folder / "toy" / "01_mean.ipynb", "out.ipynb"]
    subprocess.run([*rerun, "-p", "seed", "7"], check=True, capture_output=True)
    said = statement(toy.work / "out.ipynb")
    assert "not the record's. They were made with seed = 7, repetitions = 40, dataset" in said
    assert "Data: bundled." in said
    assert f"transportstats {__version__}" in said and f"pandas {pd.__version__}" in said
    assert "transportstats" not in nbformat.read(toy.work / "out.ipynb", as_version=4).metadata

    assert main(["site"]) == 0
    assert toy.files(toy.work / "site")["figures/toy/table_01.csv"] == record["toy/table_01.csv"]

    source = folder / "toy" / "02_ratio.py"
    source.write_text(source.read_text().replace("divisor = 2", "divisor = 0"))
    assert main([*command, "02_ratio"]) == 1
    assert toy.files(toy.root / "figures") == record


@pytest.mark.parametrize(
    ("profile", "cores"),
    [("quick", [("01_mean", 2), ("02_ratio", 2)]), ("paper", [("01_mean", 4), ("02_ratio", 4)])],
)
def test_a_long_notebook_gets_every_core_and_no_core_is_given_twice(
    toy, monkeypatch, profile, cores
):
    manifest, started = toy.root / "paper_replications" / "toy" / "paper.toml", []
    manifest.write_text(
        manifest.read_text().replace("[notebooks.02_ratio]", "long = true\n[notebooks.02_ratio]")
    )

    def execute(notebook, parameters, environment, *_):
        started.append((notebook.name, int(environment["TRANSPORTSTATS_JOBS"])))
        return Execution(notebook.read(), {}, Failure("not run", ""))

    monkeypatch.setattr(_runner, "execute", execute)
    main(["reproduce", "--profile", profile, "--jobs", "4"])
    assert sorted(started) == cores
    assert profile == "quick" or started[-1][0] == "01_mean"


CTRL_C = [pytest.mark.book, pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT")]


@pytest.mark.parametrize("stop", [pytest.param("Ctrl-C", marks=CTRL_C), "kill"])
def test_an_interrupted_run_goes_on_and_leaves_no_process(toy, stop, capsys):
    command = ["reproduce", "01_mean", "-p", "pause", "0.1", "--jobs", "2"]
    run = toy.start(*command)
    toy.wait_until(lambda: len(list(toy.work.glob("runs/quick/.chunks/*/[!.]*"))) >= 3)
    children = psutil.Process(run.pid).children(recursive=True)
    run.kill() if stop == "kill" else run.send_signal(signal.SIGINT)
    _, error = run.communicate()
    assert len(children) >= 3  # a kernel and two workers
    toy.wait_until(lambda: all(map(toy.has_ended, children)))
    if stop == "Ctrl-C":
        assert (run.returncode, "Traceback" in error, "goes on" in error) == (130, False, True)

    kept, before = len(list(toy.work.glob("runs/quick/.chunks/*/[!.]*"))), len(toy.calls())
    assert main(command) == 0
    assert len(toy.calls()) - before == 40 - 2 * kept
    assert f"reused {kept} of 20 chunks" in capsys.readouterr().out
    assert main(["reproduce", "01_mean", "--jobs", "1", "--out", "undisturbed"]) == 0
    assert toy.files(toy.work / "runs" / "quick" / "figures") == toy.files(
        toy.work / "undisturbed" / "figures"
    )


def test_two_runs_at_once_leave_one_whole_result(toy):
    runs = [toy.start("reproduce", "01_mean", "--jobs", "1", "-p", "seed", seed) for seed in (1, 2)]
    assert [run.communicate()[1] for run in runs] == ["", ""]
    out = toy.work / "runs" / "quick"
    table, ledger = (
        pd.read_csv(out / "figures" / "toy" / "table_01.csv"),
        pd.read_csv(out / "ledger.csv"),
    )
    assert ledger["ours"].tolist() == pytest.approx(table["value"].tolist(), rel=1e-5)


def test_a_run_keeps_the_users_files_and_the_results_of_other_parameters(toy, capsys):
    out = toy.work / "results"
    out.mkdir()
    for name in ("index.html", "claims.csv"):
        (out / name).write_text("mine")
    command = ["reproduce", "01_mean", "--jobs", "1", "--out", "results"]
    assert main(command) == 0
    (aside,) = out.glob("earlier_*")
    assert toy.files(aside) == {"index.html": b"mine", "claims.csv": b"mine"}
    assert f"{aside.name}: claims.csv and index.html" in capsys.readouterr().out

    first = toy.files(out)
    assert main([*command, "--fresh"]) == 0
    assert len(toy.calls()) == 80
    assert timeless(toy.files(out)) == timeless(first)
    first = toy.files(out)

    assert main([*command, "-p", "seed", "7"]) == 0
    assert set(first.values()) <= set(toy.files(out).values())
    assert toy.files(out)["ledger.csv"] != first["ledger.csv"]
