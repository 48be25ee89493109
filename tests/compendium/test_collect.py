from pathlib import Path

import nbformat
from nbformat import v4

from transportstats.compendium import collect


def test_a_notebook_that_two_paths_lead_to_counts_once(tmp_path, monkeypatch):
    claim = {"kind": "claim", "claim": "It is so.", "data": "toy", "evidence": "", "holds": True}
    output = v4.new_output("display_data", {}, metadata={"transportstats": claim})
    document = v4.new_notebook(cells=[v4.new_code_cell(outputs=[output])])
    nbformat.write(document, tmp_path / "run.ipynb")
    monkeypatch.chdir(tmp_path)
    assert len(collect([tmp_path, Path("run.ipynb")]).claims) == 1
