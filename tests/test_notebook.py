"""The example notebook runs, and the citation names this release."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt

import lifecast as lc

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "examples" / "life_expectancy.ipynb"


def code_cells():
    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def test_the_notebook_runs(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", plt.close)
    names = {}
    for cell in code_cells():
        exec(compile("".join(cell["source"]), NOTEBOOK, "exec"), names)
    assert names["lower"] < names["e65"].central < names["upper"]
    assert names["comparison"].to_frame()["model"].nunique() == 3
    assert all(axes.lines for axes in names["axes"])


def test_the_notebook_stores_no_outputs():
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code_cells())


def test_the_citation_has_the_version_of_the_package():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^version: (.*)", citation, re.M)[1] == lc.__version__
