import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from transportstats.cli import main
from transportstats.compendium import _compare, _drawing, _record, _reference, _style, _tables
from transportstats.compendium._papers import Notebook
from transportstats.compendium._reference import Outcome

MEAN = Notebook("toy", "01_mean")


def exhibit(file, content, **described):
    entry = {"kind": "exhibit", "file": file, "sha256": hashlib.sha256(content).hexdigest()}
    return Outcome([entry | described], {file: content})


def table(*values, formats=".2f"):
    frame = pd.DataFrame({"value": values})
    content = _tables.as_csv(_tables.formatted(frame, formats), "made up").encode()
    return exhibit("table.csv", content, values=_tables.as_json(frame, "made up"))


def figure(draw, values, fontsize=10):
    picture = Figure((2, 2))
    axes = picture.add_subplot()
    draw(axes, values)
    axes.set_xlabel("seconds", fontsize=fontsize)
    png = _style.render(picture, "made up")
    return exhibit("figure.png", png, drawn=json.dumps([_drawing.described(picture)]))


def status(reference, run):
    (item,) = _compare.compare(MEAN, reference, run)
    return item.status


def test_a_cell_may_round_the_other_way_but_not_move():
    assert status(table(0.124999), table(0.124998)) == "identical"
    assert status(table(0.124999), table(0.125001)) == "equal within tolerance"
    assert status(table(0.124), table(0.126)) == "different"
    assert status(table(3), table(4)) == "different"
    assert status(table(0.5), table(np.nan)) == "different"
    assert status(table(0.5), table(0.5, 0.5)) == "different"
    assert status(table(2e-15, formats=".1g"), table(7e-14, formats=".1g")) == _compare.CLOSE
    noisy = Outcome([table(0.5).entries[0] | {"noise": 0.02}], table(0.5).files)
    assert [status(noisy, table(value)) for value in (0.51, 0.53)] == [_compare.CLOSE, "different"]
    assert status(table(0.5), Outcome([], {})) == "missing"
    assert status(Outcome([], {}), table(0.5)) == "different"


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(1e-6, 1e9), st.sampled_from([0.98, 1.02, -1]))
def test_an_error_of_two_percent_shows_at_any_scale(value, factor):
    assert status(table(value, formats=".4g"), table(factor * value, formats=".4g")) == "different"


def test_a_reference_file_that_was_edited_has_no_excuse():
    reference = table(0.5)
    edited = Outcome(reference.entries, {"table.csv": table(0.51).files["table.csv"]})
    assert status(edited, table(0.5)) == "different"
    line, other = (figure(DRAWINGS["line"], np.array([1.0, top])) for top in (2, 0))
    assert status(Outcome(line.entries, other.files), line) == "different"


DRAWINGS = {
    "line": lambda axes, values: axes.plot(values),
    "points": lambda axes, values: axes.scatter(values, values[::-1]),
    "bars": lambda axes, values: axes.bar(range(len(values)), values),
    "band": lambda axes, values: axes.fill_between(range(len(values)), values),
    "image": lambda axes, values: axes.imshow(values.reshape(2, -1)),
    "mesh": lambda axes, values: axes.pcolormesh(values.reshape(2, -1)),
}


@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
def test_a_figure_is_judged_by_what_it_draws(draw):
    values = np.random.default_rng(0).uniform(1, 2, 8)
    reference = figure(draw, values)
    assert status(reference, figure(draw, values * (1 + 1e-9), fontsize=12)) == _compare.CLOSE
    assert status(reference, figure(draw, values * 1.02, fontsize=12)) == "different"
    assert status(reference, figure(draw, values * np.r_[1, 1.05, [1] * 6])) == "different"


def test_the_names_of_categories_are_part_of_a_figure():
    def bars(names):
        return figure(lambda axes, values: axes.bar(names, values), np.array([1.0, 2.0]))

    assert status(bars(["ours", "theirs"]), bars(["theirs", "ours"])) == "different"


def test_a_verdict_differs_by_its_grade_or_its_numbers_and_not_by_its_wording():
    def claim(verdict, evidence):
        entry = {"kind": "claim", "claim": "It is.", "verdict": verdict, "evidence": evidence}
        return Outcome([entry], {})

    reference = claim("holds", "It is 0.85 in 3 cases.")
    assert status(reference, claim("holds", "We find 0.86 in 3 cases.")) == _compare.CLOSE
    assert status(reference, claim("holds", "It is 0.87 in 3 cases.")) == "different"
    assert status(reference, claim("holds", "It is 0.85 in 4 cases.")) == "different"
    assert status(reference, claim("undecided", "It is 0.85 in 3 cases.")) == "different"


def test_a_moved_result_is_reported_until_both_references_are_renewed(toy, capsys):
    source = toy.root / "paper_replications" / "toy" / "01_mean.py"
    lesson = 'report.say("It is the public set.", holds=dataset == "public", evidence=dataset)\n'
    source.write_text(source.read_text() + lesson)
    options = ["01_mean", "--jobs", "1"]
    assert main(["verify", "01_mean", "--profile", "quick", "--jobs", "0"]) == 2
    assert main(["reproduce", *options, "--update-record", "--profile", "paper"]) == 0
    assert main(["reproduce", *options, "--update-record"]) == 0
    calls = len(toy.calls())
    assert main(["verify", *options, "--out", "runs/quick"]) == 0
    assert len(toy.calls()) == calls + 40
    assert capsys.readouterr().out.endswith("\nAll 2 exhibits equal the reference.\n")
    index = (toy.work / "runs" / "quick" / "index.html").read_text()
    assert "1 notebook: quick profile" in index and "All 2 exhibits equal" in index
    page = (toy.work / "runs" / "quick" / "toy" / "01_mean.html").read_text()
    assert "does not bear out" in page and "The record does bear it out.</strong> public" in page

    source.write_text(source.read_text().replace("# # The mean", "# # The average"))
    _record.refresh_prose()
    assert _record.record().documents[MEAN].cells[0].source.startswith("# The average")
    assert _record.record().outcomes[MEAN].files == _reference.read("paper", MEAN).files

    source.write_text(source.read_text().replace("return rng.normal", "return -rng.normal"))
    assert main(["verify", *options]) == 1
    said = capsys.readouterr().out
    assert "DIFFERENT toy/01_mean, table table_01.csv" in said and "row 1 (mean), value" in said
    assert 'make record OPTIONS="toy/01_mean"' in said
    assert (toy.work / "runs/verify/quick/comparison.html").read_text().count("<img") == 2
    assert "fewer repetitions and stand-in data" in " ".join(said.split())

    assert main(["reproduce", *options, "--update-record"]) == 0
    assert "renew the record too" in capsys.readouterr().out
    assert _reference.read("paper", MEAN).is_stale


def test_a_notebook_that_never_has_a_reference_cannot_pass(capsys):
    assert main(["verify", "reliability/your_data"]) == 2
    assert "no reference" in capsys.readouterr().err


def test_reproduce_compares_but_keeps_its_exit_status(toy, capsys):
    assert main(["verify", "02_ratio"]) == 1
    assert capsys.readouterr().out.endswith("There is no reference for toy/02_ratio.\n")
    assert main(["reproduce", "02_ratio", "--update-record"]) == 0
    source = toy.root / "paper_replications" / "toy" / "02_ratio.py"
    source.write_text(source.read_text().replace("1 / divisor", "1.02 / divisor"))
    assert main(["reproduce", "02_ratio"]) == 0
    assert "The differences are in 1 of 1 exhibit and in 1 other" in capsys.readouterr().out
    source.write_text(source.read_text().replace("1.02 / divisor", "1 / 0"))
    assert main(["verify", "02_ratio"]) == 1
    assert "MISSING toy/02_ratio, table table_02.csv" in capsys.readouterr().out
