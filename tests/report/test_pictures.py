"""Pictures as files: `--plot`, awkward labels, and leaving matplotlib as it was."""

import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import pytest
from report.drawn import names, words

import lifecast as lc
from lifecast.report.plots import picture

QUICK = ("trends", "--show", "gains", "--sex", "male")


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_kind_and_the_bytes_repeat(cli, tmp_path, name, start):
    path = tmp_path / name
    assert cli(*QUICK, "--plot", path).out == cli(*QUICK).out
    first = path.read_bytes()
    cli(*QUICK, "--plot", path)
    assert first.startswith(start)
    assert path.read_bytes() == first
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--plot a.jpg", "wrong-suffix", "ends in .png, .svg or .pdf"),
        ("--plot missing/a.png", "cannot-write", ""),
        ("--plot a.png --out ./a.png --format csv", "output-named-twice", ""),
        ("--out a.png", "wrong-suffix", "use --plot"),
    ],
)
def test_a_bad_path_is_refused_before_the_data_are_read(
    cli, tmp_path, monkeypatch, arguments, code, message
):
    monkeypatch.chdir(tmp_path)
    run = cli("compare", "no-such-data.csv", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert code in run.codes
    assert message in run.err


def test_a_failure_while_drawing_keeps_the_old_picture_and_the_table(cli, tmp_path, monkeypatch):
    def fail(figure, stream, **options):
        stream.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    (old := tmp_path / "a.png").write_bytes(b"old")
    assert cli(*QUICK, "--plot", old, "--out", tmp_path / "a.csv").status == 1
    assert old.read_bytes() == b"old"
    assert (tmp_path / "a.csv").read_text().startswith("sex,")


def test_labels_are_drawn_as_they_were_written(tmp_path):
    data, label = lc.read("ireland-2015").select(sex="male"), r"_a $\bad{$ <b>"
    fit = replace(lc.LeeCarter().fit(data), label=label + "\x00")
    compared = lc.compare(data, fit, at=2020, ages=65, paths=10).plot()
    assert label + r"\x00" in words(compared)
    ElementTree.fromstring(picture(compared, "svg"))
    changed = lc.sensitivity(data, "cso", {label: "old+10"}, at=2030, ages=65).plot()
    changed.savefig(tmp_path / "a.png", bbox_inches="tight")
    assert names(changed.axes[0].yaxis) == [label]


def test_the_users_settings_are_neither_used_nor_changed():
    result = lc.expectancy_gains(lc.read("ireland-2015").select(sex="male"))
    usual = picture(result.plot(), "png")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "k"}):
        before = dict(matplotlib.rcParams.copy())
        assert picture(result.plot(), "png") == usual
        assert dict(matplotlib.rcParams.copy()) == before


def test_a_picture_needs_no_screen_and_shows_in_a_notebook():
    script = (
        "import os, sys; os.environ['MPLBACKEND'] = 'TkAgg'; os.environ.pop('DISPLAY', None)\n"
        "import lifecast as lc\n"
        "result = lc.expectancy_gains(lc.read())\n"
        "assert 'matplotlib' not in sys.modules\n"
        "assert result.plot()._repr_png_().startswith(b'\\x89PNG')\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
