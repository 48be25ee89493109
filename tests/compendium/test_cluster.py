"""A real Dask scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys

import pytest

from transportstats.cli import main
from transportstats.montecarlo import _cluster

pytest.importorskip("distributed", reason="the 'cluster' extra is not installed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(toy):
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes.append(
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def start_scheduler(toy, dask):
    contact = toy.root / "scheduler.json"
    process = dask("scheduler", "--port", "0", "--scheduler-file", contact)
    toy.wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    return json.loads(contact.read_text())["address"], process


def wait_for_workers(address, count):
    with pytest.importorskip("distributed").Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


@pytest.mark.book
def test_a_cluster_gives_the_local_tables_although_a_worker_is_killed(
    toy, dask, monkeypatch, capsys
):
    address, _ = start_scheduler(toy, dask)
    command = [
        "reproduce",
        "01_mean",
        "--scheduler",
        address,
        "-p",
        "pause",
        "0.1",
        "--out",
        "cluster",
    ]

    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 1)
    assert main(command) == 2
    assert "has no workers" in capsys.readouterr().err

    workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    wait_for_workers(address, 2)
    run = toy.start(*command)
    toy.wait_until(lambda: all(toy.calls().count(worker.pid) >= 3 for worker in workers))
    workers[0].kill()
    assert len(toy.calls()) < 40
    assert run.communicate()[1] == ""
    assert set(toy.calls()) == {worker.pid for worker in workers}

    assert main(["reproduce", "01_mean", "--jobs", "1", "--out", "local"]) == 0
    assert toy.files(toy.work / "cluster" / "figures") == toy.files(toy.work / "local" / "figures")


@pytest.mark.book
def test_a_sweep_on_a_cluster_gives_the_local_tables(toy, dask):
    address, _ = start_scheduler(toy, dask)
    worker = dask("worker", address, "--nthreads", "1", "--no-nanny")
    wait_for_workers(address, 1)
    sweep = ["reproduce", "01_mean", "--sweep", "seed", "1,2"]
    assert main([*sweep, "--scheduler", address, "--out", "cluster"]) == 0
    assert set(toy.calls()) == {worker.pid}
    assert main([*sweep, "--jobs", "1", "--out", "local"]) == 0
    tables = toy.files(toy.work / "cluster" / "tables")
    assert tables and tables == toy.files(toy.work / "local" / "tables")


def test_an_unreachable_scheduler_is_refused_at_the_start(toy, monkeypatch, capsys):
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # ours, and not listening
        assert main(["reproduce", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "no Dask scheduler answers" in line
    assert not list(toy.work.iterdir())


@pytest.mark.book
def test_a_worker_of_another_version_and_a_lost_scheduler_are_one_line(
    toy, dask, monkeypatch, capsys
):
    address, scheduler = start_scheduler(toy, dask)
    dask("worker", address, "--nthreads", "1", "--no-nanny")
    wait_for_workers(address, 1)
    command = ["reproduce", "01_mean", "--scheduler", address, "-p", "pause", "0.5"]

    monkeypatch.setattr(_cluster, "package_version", lambda: "9.9")
    assert main(command) == 2
    assert "another version of transportstats" in capsys.readouterr().err.splitlines()[-1]

    run = toy.start(*command)
    toy.wait_until(lambda: len(toy.calls()) >= 3)
    scheduler.kill()
    error = run.communicate()[1]
    assert f"FAILED toy/01_mean, the connection to the Dask scheduler at {address} was" in error
    assert "Traceback" not in error
