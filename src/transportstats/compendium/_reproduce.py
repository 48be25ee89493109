"""``reproduce`` and ``verify``: run notebooks, keep what succeeds, and say what came of it."""

import os
import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from transportstats import _paths
from transportstats._words import counted, listed
from transportstats.compendium import (
    _folder,
    _ledger,
    _pages,
    _parameters,
    _record,
    _results,
    _run_pages,
    _runner,
    _sweep,
    _terminal,
    _transaction,
    _verify,
)
from transportstats.compendium._execute import Execution
from transportstats.compendium._folder import Product
from transportstats.compendium._papers import YOUR_DATA, Notebook, select
from transportstats.compendium._reference import Outcome
from transportstats.compendium._results import Results
from transportstats.compendium._runner import Run, Task
from transportstats.compendium._verify import Verification
from transportstats.montecarlo import _cluster

Executions = Mapping[Task, Execution]


def reproduce(
    targets: Sequence[str],
    parameters: Mapping[str, str],
    *,
    profile: str = "quick",
    data: str | None = None,
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    update_record: bool = False,
    fresh: bool = False,
    sweep: Sequence[str] | None = None,
    figures: str | None = None,
    must_equal: bool = False,
) -> bool:
    """Whether all notebooks succeeded and, with ``must_equal``, gave the reference's results."""
    data = data or _parameters.DATA_OF_PROFILE[profile]
    if update_record:
        _record.require_record_settings(profile, data, bool(parameters or sweep))
    notebooks = select(targets, your_data=update_record and profile == "paper")
    if must_equal and any(notebook.name == YOUR_DATA for notebook in notebooks):
        raise ValueError(f"{YOUR_DATA} has no reference to equal; name a paper or a lecture")
    tasks = _tasks(notebooks, parameters, sweep, profile, data)
    out = out or Path("runs", f"sweep-{sweep[0]}" if sweep else profile)
    _record.require_outside(out)
    run = Run(profile, data, out, _runner.usable_jobs(jobs), scheduler or "", fresh, figures or "")
    executions, results = _run_and_save(run, tasks)

    succeeded = not any(execution.failure for execution in executions.values())
    if sweep:
        finished = [task for task in tasks if not executions[task].failure]
        if finished:
            _sweep.join(sweep[0], out, [t.notebook.path(out / t.subfolder) for t in finished])
        _print_failures(run, executions, results)
        return succeeded
    _summarise(run, results[""])
    _print_failures(run, executions, results)
    if update_record:
        made = {task.notebook: execution for task, execution in executions.items()}
        print(_record.update(profile, made) if succeeded else "The record is unchanged.")
        return succeeded
    verification = _verification(run, executions)
    _print_verification(run, verification)
    return succeeded and (verification.is_equal or not must_equal)


def _tasks(
    notebooks: Sequence[Notebook],
    parameters: Mapping[str, str],
    sweep: Sequence[str] | None,
    profile: str,
    data: str,
) -> list[Task]:
    settings = {"": dict(parameters)}
    if sweep:
        name, written = sweep
        values = _sweep.folders(name, written, parameters)
        settings = {folder: {**parameters, name: value} for folder, value in values.items()}
        notebooks = _sweep.having(name, notebooks)
    presets = {"full_size": profile == "paper", "public": data == "public"}
    return [
        Task(notebook, injected, subfolder)
        for subfolder, given in settings.items()
        for notebook, injected in _parameters.resolve(notebooks, given, **presets).items()
    ]


def _run_and_save(run: Run, tasks: Sequence[Task]) -> tuple[Executions, dict[str, Results]]:
    """What each task gave, and all that each subfolder now holds."""
    if run.scheduler:
        with _cluster.connect(run.scheduler):
            pass
    _folder.require_usable(run.out)
    _runner.fetch_public_data(run, tasks)
    where = run.scheduler or counted(run.jobs, "core")
    what = f"{counted(len(tasks), 'notebook')}: {run.profile} profile, {run.data} data, {where}"
    print(f"Running {what}.")
    began, started = datetime.now().astimezone(), time.monotonic()
    executions: dict[Task, Execution] = {}
    results = {}
    try:
        _runner.run_all(run, tasks, executions)
    finally:
        took = _terminal.duration(time.monotonic() - started)
        story = f"The last command ran {what}. It began on {began:%Y-%m-%d at %H:%M %Z}"
        story += f", and {'took' if len(executions) == len(tasks) else 'was stopped after'} {took}."
        for subfolder in dict.fromkeys(task.subfolder for task in executions):
            own = {task: each for task, each in executions.items() if task.subfolder == subfolder}
            results[subfolder] = _save(run, run.out / subfolder, own, story)
    made = sum(len(task.notebook.exhibits) for task in tasks if not executions[task].failure)
    owed = sum(len(task.notebook.exhibits) for task in tasks)
    print(f"\nMade {made} of {counted(owed, 'exhibit')} in {took}.")
    if reused := sum(execution.reused for execution in executions.values()):
        chunks = sum(execution.chunks for execution in executions.values())
        print(
            f"This run reused {reused:,} of {chunks:,} chunks of simulation from your earlier runs."
            " Add --fresh to compute them all again."
        )
    return executions, results


def _save(run: Run, folder: Path, executions: Executions, story: str) -> Results:
    """Write the notebooks, their exhibits and the pages together, so that they always agree."""
    with _transaction.locked(folder):
        results = Results.read(folder, folder / "figures")
        products, failures = [], {}
        for task, execution in executions.items():
            notebook, content = task.notebook, _results.as_bytes(execution.document)
            # A failed notebook goes to a folder of its own, so that earlier results stay whole.
            failed = {f"failed/{notebook}.ipynb": content} if execution.failure else {}
            products.append(Product({"failed": str(notebook)}, failed))
            if execution.failure:
                failures[notebook] = execution.failure
                continue
            figures = f"figures/{notebook.paper}"
            files = {f"{figures}/{name}": file for name, file in execution.files.items()}
            files[f"{notebook}.ipynb"] = content
            earlier = _results.exhibit_files(results.documents.get(notebook))
            analysis = {"reproduce": str(notebook), "parameters": task.parameters}
            products.append(Product(analysis, files, [f"{figures}/{name}" for name in earlier]))
            results = results.with_notebook(notebook, execution.document, execution.files)
        verification = _verification(run, executions, results.outcomes)
        pages = results.tables() | _run_pages.run_pages(results, failures, story, verification)
        products.append(Product({"reproduce": "the pages and the ledger"}, pages))
        if moved := _folder.save(folder, products):
            print(_terminal.printable(moved))
    return results


def _verification(
    run: Run, executions: Executions, others: Mapping[Notebook, Outcome] | None = None
) -> Verification:
    """Of a notebook that failed, every result is missing."""
    outcomes = dict(others or {})
    for task, execution in executions.items():
        ran_with = _parameters.as_stored(_parameters.defaults(task.notebook) | task.parameters)
        nothing = Outcome([{"kind": "statement", "parameters": ran_with, "versions": {}}], {})
        made = _results.outcome(execution.document, execution.files)
        outcomes[task.notebook] = nothing if execution.failure else made
    return _verify.of_profiles(outcomes, run.profile)


def _summarise(run: Run, results: Results) -> None:
    print(f"The results in {run.out}{os.sep} hold:")
    for paper in results.papers:
        words = [_ledger.in_words(_pages.rows_of(paper, results.ledger))]
        if left := results.uncompared(paper):
            words.append(f"This folder does not compare {left:,} of the printed numbers.")
        words.append(_pages.claims_in_words(_pages.rows_of(paper, results.claims)))
        print(_terminal.wrapped(f"{paper.name}: {' '.join(words)}", bullet="  - "))
    if run.data == "bundled":
        print("This run used bundled and simulated data. For the record's data, add --data public.")
        print("With --profile paper (make paper), a run also uses the papers' own sizes.")
    verdicts = _verify.beside_the_record(results.outcomes)
    if reasons := Counter(row["reason"] for row in verdicts if row["reason"]):
        why = listed(f"{count} with {reason}" for reason, count in reasons.most_common())
        share = f"{reasons.total()} of {counted(len(verdicts), 'claim')}"
        line = f"The record has another verdict for {share}. This run tested {why}."
        print(_terminal.wrapped(line, bullet=""))
    print(f"Open {run.out / 'index.html'}.")
    print("Beside it are the executed notebooks, figures/, ledger.csv and claims.csv.", flush=True)


def _print_failures(run: Run, executions: Executions, results: Mapping[str, Results]) -> None:
    for task, execution in executions.items():
        if execution.failure:
            is_kept = task.notebook in results[task.subfolder].documents
            earlier = "; its earlier results are kept" if is_kept else ""
            failed = task.notebook.path(run.out / task.subfolder / "failed")
            print(_terminal.printable(f"\nFAILED {task}, {execution.failure}"), file=sys.stderr)
            print(f"  See {failed}{earlier}.", file=sys.stderr)


def _print_verification(run: Run, verification: Verification) -> None:
    if verification.items:
        print("\nAgainst the reference:")
        print(_terminal.printable("\n".join(verification.in_terminal())))
    if moved := list(dict.fromkeys(item.notebook for item in verification.differences)):
        print(f"{run.out / 'comparison.html'} shows every difference, with the pictures.")
        if _paths.IN_CHECKOUT:
            options = f'OPTIONS="{" ".join(map(str, moved))}"'
            print("If you meant to change these results, renew the reference and then the record:")
            print(f"  make reference {options}\n  make record {options}")
    print(verification.conclusion)
