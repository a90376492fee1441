"""Fixtures for every test: real and invented data, the command line, and seeded property tests."""

import os
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import pandas as pd
import publisher_files
import pytest
from hypothesis import settings
from invented import COUNTRIES
from threadpoolctl import threadpool_limits

import lifecast as lc
from lifecast.cli import main
from lifecast.diagnostics import REVIEW, Diagnostic, FlagWording

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For SciPy's own copy, which is loaded later.
os.environ["LIFECAST_OFFLINE"] = "1"  # Only the fixture of the loopback server lifts this.

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_xdist_auto_num_workers(config):
    """The whole suite takes every core. Named tests run in this process, which starts sooner."""
    return 0 if config.args_source == pytest.Config.ArgsSource.ARGS else None


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, references and papers that lies beside the checkout."""
    if not SHARED.is_dir():
        reason = "the real data and references in ../shared are not here"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def hmd(shared):
    """Every population of the 2022 vintage."""
    return lc.read(shared / "data" / "hmd_2022")


@pytest.fixture(scope="session")
def ireland(hmd):
    """The block of Irish data that the reference values were computed on."""
    return hmd.select(population="IRL", years=(1980, 2016), ages=(0, 100))


@pytest.fixture(scope="session")
def invented_folder(tmp_path_factory):
    """HMD files of invented numbers for 1950-2022; see invented.py. Leave the folder as it is."""
    folder = tmp_path_factory.mktemp("invented_hmd")
    for code in COUNTRIES:
        for kind in ("Deaths", "Exposures"):
            (folder / f"{code}.{kind}_1x1.txt").write_text(publisher_files.hmd_file(code, kind))
    return folder


@pytest.fixture(scope="session")
def invented_hmd(invented_folder):
    """Stands in for `hmd` wherever the real numbers are not the point."""
    return lc.read(invented_folder)


@pytest.fixture(scope="session")
def invented_ireland(invented_hmd):
    """Stands in for `ireland`."""
    return invented_hmd.select(population="IRL", years=(1980, 2016), ages=(0, 100))


@pytest.fixture(scope="session")
def invented_vsa32(tmp_path_factory):
    """A file of invented life tables for 2002, 2006, 2011 and 2016, as the CSO serves them."""
    path = tmp_path_factory.mktemp("invented_cso") / "VSA32.json"
    path.write_bytes(publisher_files.vsa32())
    return path


@dataclass
class Run:
    status: int
    out: str
    err: str
    codes: tuple = ()
    """The code of each note, warning and error that the command worded, shown or not."""

    @property
    def frame(self):
        assert self.status == 0, self.err
        return pd.read_csv(StringIO(self.out))


@pytest.fixture
def saved_csv(tmp_path):
    """Write a data frame to a file, with any text above and below it."""

    def save(frame, above="", below="", name="table.csv"):
        (tmp_path / name).write_text(above + frame.to_csv(index=False) + below, "utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process."""
    codes, worded = [], Diagnostic.worded

    def recorded(diagnostic, wording):
        if isinstance(wording, FlagWording) or wording is REVIEW:
            codes.append(diagnostic.code)
        return worded(diagnostic, wording)

    monkeypatch.setattr(Diagnostic, "worded", recorded)

    def run(*arguments):
        codes.clear()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr(), tuple(codes))

    return run


@pytest.fixture(scope="session")
def cases(shared):
    """The folder of small files that show faults seen in use."""
    return shared / "cases"


@pytest.fixture(autouse=True, scope="session")
def bayesian_in_this_process():
    """Compile the Bayesian model once for all tests, and not in new processes for each."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lc.BayesianLeeCarter, "is_slow", False)
        yield
