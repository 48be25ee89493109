"""The problem sets under the real nbgrader, and the teaching guide followed word for word."""

import ast
import csv
import importlib.util
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
import numpy as np
import pytest

from transportstats import _paths, reliability
from transportstats.compendium._papers import TOUR, papers, select

FOLDER = _paths.PAPERS / "problem_sets"
SETS = sorted(path.stem for path in FOLDER.glob("[0-9]*.py"))
TAUGHT = [TOUR, *select([name[2:] for name in SETS])]  # a paper joins the course with its set
GUIDE = (_paths.ROOT / "docs" / "teaching.md").read_text(encoding="utf-8")

# For each set: a line of the model solution, a typical slip in it, and the marks that it costs.
# The easy case that a student sees catches none of these.
MISTAKES = {
    "1_reliability": (
        "smaller * (1 - larger) * np.outer(s, s)",
        "np.diag(p * (1 - p) * s**2)",  # as if the quantiles were independent
        {"covariance", "error", "verdict", "trips"},
    ),
    "2_projected_data": (
        "sd**2 * (counts**2).sum(axis=1)\n    # END",
        "sd**2 * counts.sum(axis=1) ** 2\n    # END",  # as if all zones shared one factor
        {"moments", "bias", "advice"},
    ),
    "3_sparse_density": (
        "heights * (grid[1] - grid[0])",
        "heights",  # a density and not a probability, which is harmless where the step is 1
        {"target"},
    ),
    "4_flow_prediction": (
        "(days - mean) @ shapes.T",
        "days @ shapes.T",  # scores that are not centred
        {"scores", "forecast", "backtest", "closing"},
    ),
    "5_censored_demand": (
        "np.sqrt(variances[-1] + 16)",
        "np.sqrt(variances[-1])",  # the level's uncertainty, without the noise
        {"van"},
    ),
}
BORROWED = """
from transportstats.reliability import interval as mine

def width_and_error(times):
    fit = mine(times, "relative_width")
    return fit.estimate, fit.standard_error
"""


def source_of(name):
    return jupytext.read(FOLDER / f"{name}.py", fmt="py:percent")


def named_cells(notebook):
    cells = [cell for cell in notebook.cells if "nbgrader" in cell.metadata]
    return {cell.metadata["nbgrader"]["grade_id"]: cell for cell in cells}


def marks_on_offer(name):
    cells = named_cells(source_of(name)).items()
    points = {key: cell.metadata["nbgrader"].get("points") for key, cell in cells}
    return {key.removesuffix("_marks"): worth for key, worth in points.items() if worth}


def marks_for_answers(name):
    """The parts that are earned by typed answers, and not by a function."""
    cells = named_cells(source_of(name))
    return {part for part in marks_on_offer(name) if "typed(" in cells[f"{part}_marks"].source}


def solution(name, student, old="", new=""):
    """The model's cells under another id, and with one edit if asked."""
    cells = named_cells(source_of(name))
    code = {key: cell.source for key, cell in cells.items() if cell.cell_type == "code"}
    code["id"] = f"STUDENT = {student!r}"
    assert not old or sum(text.count(old) for text in code.values()) == 1
    return {key: text.replace(old, new) for key, text in code.items()}


def with_own_answers(code):
    """The cells, once their author has run the working and typed in what it found."""
    found = {}
    for key, text in code.items():
        if not key.endswith("_marks") and key != "answers":
            exec(re.sub(r"^plt\..*", "", text, flags=re.M), found)
    lines = []
    for name, example in re.findall(r"^(\w+) = (.*)", code["answers"], flags=re.M):
        value, decimals = np.asarray(found[name]).item(), len(example.partition(".")[2])
        lines.append(f"{name} = {value if isinstance(value, str) else round(value, decimals)!r}")
    return code | {"answers": "\n".join(lines)}


@pytest.fixture(scope="module")
def coursework():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        yield importlib.import_module("coursework")
    del sys.modules["coursework"]


def test_each_set_is_on_a_paper_and_has_twenty_marks():
    assert {name[2:] for name in SETS} <= {paper.name for paper in papers()}
    for name in SETS:
        marks = marks_on_offer(name)
        assert sum(marks.values()) == 20
        assert sum(marks[part] for part in marks_for_answers(name)) == 7
        prose = [cell.source for cell in source_of(name).cells if cell.cell_type == "markdown"]
        printed = re.findall(r"^## \d.*\((\d) marks\)", "\n".join(prose), flags=re.M)
        assert sum(map(int, printed)) == 20


@pytest.mark.parametrize("name", SETS)
def test_no_mark_escapes_the_check_of_the_id_or_of_borrowed_code(name):
    code = solution(name, "model")
    cells = named_cells(source_of(name))
    written = [text for key, text in code.items() if cells[key].metadata["nbgrader"]["solution"]]
    functions = set(re.findall(r"^def (\w+)", "\n".join(written), flags=re.M))
    for part in marks_on_offer(name):
        test = code[f"{part}_marks"]
        assert "@marked(STUDENT)" in test
        calls = [node for node in ast.walk(ast.parse(test)) if isinstance(node, ast.Call)]
        assert not functions & {ast.unparse(call.func) for call in calls}
    assert [line for line in "\n".join(code.values()).splitlines() if len(line) > 88] == []


def test_data_follow_from_the_id_and_the_set(coursework):
    def first(student, topic="flow"):
        return coursework.generator(student, topic).rand()

    assert first("ab12") == first(" AB12 ")
    assert len({first("ab12"), first("ab13"), first("ba12"), first("ab12", "demand")}) == 4
    for no_id in ("", 12, None):
        with pytest.raises(ValueError, match="in quotes"):
            first(no_id)


def test_a_call_of_the_library_is_seen_under_any_name(coursework):
    times = np.random.default_rng(0).lognormal(6, 0.3, 200)
    renamed = reliability.interval
    with pytest.raises(AssertionError, match="calls transportstats"):
        coursework.by_hand(lambda times: renamed(times).estimate, times)
    assert coursework.by_hand(np.median, times) == np.median(times)


def test_a_function_that_sorts_in_place_spoils_no_data(coursework):
    times = np.array([3.0, 1, 2])
    coursework.by_hand(np.ndarray.sort, times)
    assert times.tolist() == [3, 1, 2]


@pytest.mark.parametrize("found", [None, np.nan, [np.nan, 2], 1, [[1, 2]], [1, 2.001]], ids=str)
def test_only_the_right_numbers_in_the_right_shape_are_the_same(coursework, found):
    coursework.same([1 + 1e-7, 2], [1, 2], "A hint.")
    with pytest.raises(AssertionError):
        coursework.same(found, [1, 2], "A hint.")


def test_an_answer_is_the_last_plain_value_of_its_name(coursework, monkeypatch):
    cells = ["a = f(x)\nd = 1", "not python (", "a = -0.5\nb, c = 2, 'keep'\nd = round(a)"]
    monkeypatch.setattr(coursework, "_cells_run", lambda: cells)
    assert [coursework.typed(name) for name in "abc"] == [-0.5, 2, "keep"]
    with pytest.raises(AssertionError, match="not a formula"):
        coursework.typed("d")
    with pytest.raises(AssertionError, match="No answer is called e"):
        coursework.typed("e")
    with pytest.raises(AssertionError, match="one number"):
        coursework.well_formed(c=float)


def test_a_new_course_never_replaces_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["new_course.py", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(str(FOLDER / "new_course.py"), run_name="__main__")
    assert "name a new folder" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.book
@pytest.mark.parametrize("name", SETS)
def test_the_right_method_passes_on_other_students_data(name, coursework, monkeypatch):
    for student in ("ab12", "4711"):
        code = with_own_answers(solution(name, student))
        monkeypatch.setattr(coursework, "_cells_run", lambda code=code: [code["answers"]])
        del code["working"]
        exec(re.sub(r"^plt\..*", "", "\n".join(code.values()), flags=re.M), {})


def blocks_under(heading, language="sh"):
    """The code blocks of one section of the guide."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^##|\Z)", GUIDE, flags=re.M | re.S)[1]
    return re.findall(rf"```{language}\n(.*?)```", section, flags=re.S)


def shell(commands, folder):
    """Run commands as a teacher would, with this Python's programs."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", commands], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def set_up_a_course(folder):
    """Follow the guide from a stand-in for a clone, and give the course's folder."""
    clone = folder / "clone"
    clone.mkdir()
    (clone / "paper_replications").symlink_to(_paths.PAPERS)
    _, without_make, generate = blocks_under("Setting up")
    install, start = without_make.splitlines()
    assert install.endswith('".[marking]"')
    shell(f"{start}\n{generate}", clone)
    return folder / "course"


def assert_nothing_is_given_away(folder):
    assert {path.name for path in folder.iterdir()} == {f"{folder.name}.ipynb", "coursework.py"}
    cells = nbformat.read(folder / f"{folder.name}.ipynb", 4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert not re.search("SOLUTION|HIDDEN|transportstats|sklearn|@marked", code)
    assert cells[-1].source == "YOUR ANSWER HERE"


def a_class():
    """For each notebook that comes back: its set, sender and cells, and the parts it must lose."""
    for name in SETS:
        old, new, cost = MISTAKES[name]
        yield name, "empty", {"id": "STUDENT = 'empty'"}, set(marks_on_offer(name))
        yield name, "hasty", with_own_answers(solution(name, "hasty", old, new)), cost
    for name in SETS[1:]:  # the guide's trial hands in the first
        yield name, "model", solution(name, "model"), set()

    name = "1_reliability"
    yield name, "copy", solution(name, "model"), set(marks_on_offer(name))
    yield name, "renamed", solution(name, "renamed"), marks_for_answers(name)
    borrowed = solution(name, "borrower") | {"error": BORROWED}
    yield name, "borrower", with_own_answers(borrowed), {"error"}


def hand_in(course, name, sender, code):
    """Fill in the cells that a student can edit, in the notebook that was handed out."""
    notebook = nbformat.read(course / "release" / name / f"{name}.ipynb", 4)
    for key, cell in named_cells(notebook).items():
        if cell.metadata["nbgrader"]["solution"]:
            cell.source = code.get(key, cell.source)
    folder = course / "submitted" / sender / name
    folder.mkdir(parents=True)
    nbformat.write(notebook, folder / f"{name}.ipynb")


def parts_lost(course, name, sender):
    from nbgrader.api import Gradebook

    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as gradebook:
        grades = gradebook.find_submission_notebook(name, name, sender).grades
        return {each.name.removesuffix("_marks") for each in grades if each.score < each.max_score}


@pytest.mark.book
@pytest.mark.skipif(not importlib.util.find_spec("nbgrader"), reason="nbgrader is not installed")
def test_a_teacher_who_follows_the_guide_gives_each_notebook_its_due(tmp_path, coursework):
    # This is one test because nbgrader takes seconds to start.
    course = set_up_a_course(tmp_path)
    for name in SETS:
        assert_nothing_is_given_away(course / "release" / name)
    due = {("1_reliability", "model"): set()}
    for name, sender, code, cost in a_class():
        hand_in(course, name, sender, code)
        due[name, sender] = cost

    trial, marking = blocks_under("Marking")
    shell(f'{trial}{marking}nbgrader autograde "*"', course)

    assert {notebook: parts_lost(course, *notebook) for notebook in due} == due
    with (course / "grades.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["assignment"] == "1_reliability"]
    scores = {row["student_id"]: float(row["score"]) for row in rows}
    assert scores == {"model": 20, "empty": 0, "hasty": 7, "copy": 0, "renamed": 13, "borrower": 17}
    feedback = course / "feedback" / "copy" / "1_reliability" / "1_reliability.html"
    assert "handed it in" in feedback.read_text(encoding="utf-8")


def lectures_linked_in(text):
    return re.findall(r"\]\(\.\./paper_replications/(\w+/\w+)\.ipynb\)", text)


def test_the_term_gives_every_lecture_and_every_set_a_week():
    term = GUIDE.split("## A term")[1].split("\n## ")[0]
    assert sorted(lectures_linked_in(term)) == sorted(map(str, TAUGHT))
    assert sorted(re.findall(r"\| `(\d_\w+)` \|", term)) == SETS


@pytest.mark.book
def test_the_guides_command_removes_the_solutions_and_nothing_else(tmp_path):
    lectures = select(["reliability"])
    (tmp_path / "paper_replications" / "reliability").mkdir(parents=True)
    for lecture in lectures:
        nbformat.write(lecture.read(), lecture.path(tmp_path / "paper_replications"))
    (command,) = blocks_under("Lectures without solutions")
    shell(command, tmp_path)
    for lecture in lectures:
        cells = lecture.read().cells
        kept = [cell.source for cell in cells if "solution" not in cell.metadata.get("tags", ())]
        copy = nbformat.read(lecture.path(tmp_path / "runs" / "handouts"), 4)
        assert [cell.source for cell in copy.cells] == kept
        assert len(kept) < len(cells)


def test_the_guide_names_the_lectures_that_take_a_method_of_ones_own():
    section = GUIDE.split("### A method of one's own")[1].split("\n### ")[0]
    having = [
        str(lecture)
        for lecture in TAUGHT
        if any("methods" in cell.metadata.get("tags", ()) for cell in lecture.read().cells)
    ]
    assert sorted(lectures_linked_in(section)) == sorted(having)


@pytest.mark.book
def test_the_five_seeds_are_run_and_collected_as_the_guide_says(tmp_path, monkeypatch):
    (command,) = blocks_under("Five seeds")
    (program,) = blocks_under("Five seeds", "python")
    shell(command.replace("1,2,3,4,5", "1,2"), tmp_path)  # two show that it works
    monkeypatch.chdir(tmp_path)
    made = {}
    exec(program, made)
    assert list(made["verdicts"].columns) == list(made["misses"].index) == [1, 2]
    assert made["verdicts"].notna().all(axis=None)


def test_binder_is_given_the_records_python():
    record = TOUR.path(_paths.PAPERS).read_text(encoding="utf-8")
    environment = (_paths.ROOT / "environment.yml").read_text(encoding="utf-8")
    # repo2docker reads only this form of pin.
    (pinned,) = re.findall(r"^  - python=([\d.]+)", environment, flags=re.M)
    assert f"Python {pinned}" in record
