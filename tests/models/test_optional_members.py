"""A plug-in tells the analyses what a built-in model tells them."""

from dataclasses import dataclass, replace

import grimp
import numpy as np
import pytest
from helpers import refused
from scipy.sparse.csgraph import connected_components

import lifecast as lc
from lifecast.errors import ContractError
from lifecast.report.html import words

pytestmark = pytest.mark.filterwarnings("ignore::lifecast.errors.LifecastWarning")

DATA = lc.testing.simulated_data(years=(1990, 2019))
FEW = {"at": 2030, "ages": 65, "paths": 100}


@dataclass(frozen=True, kw_only=True)
class Quiet(lc.CBD):
    """Says nothing of itself."""

    name = "quiet"

    group: int = 3


@dataclass(frozen=True, kw_only=True)
class Telling(lc.CBD):
    name = "telling"
    title = "Our own"
    summary = "Falls a little faster."
    caveats = {"intervals": "Untested.", "sex gap": "Fitted apart."}  # noqa: RUF012

    faster: float = 0.0

    def estimate(self, data, sex):
        fitted = super().estimate(data, sex)
        drift = fitted.parameters["drift"] - [self.faster, 0]
        return replace(fitted, parameters={**fitted.parameters, "drift": drift})

    def trend_settings(self, kind):
        return ("faster",) if kind == "long" else ()

    def default_origin(self):
        return 2010

    def track_record(self, fit, year):
        return "which never failed."


def test_a_report_takes_its_words_and_lets_it_lead():
    report = lc.make_report(DATA, [Quiet(), Telling()], **FEW)

    assert [words.model_name(fit) for fit in report.fits] == ["Our own", "quiet"]
    summaries = [words.model_summary(fit) for fit in report.fits]
    assert summaries == ["Falls a little faster.", "Says nothing of itself."]
    assert words.why_it_leads(report.fits, 2030, True, False).endswith(
        "Our own, which never failed."
    )


def test_its_caveats_go_with_the_figures_that_they_are_about():
    compared, gap = (one(DATA, Telling(), **FEW) for one in (lc.compare, lc.sex_gap))

    assert "telling: Untested." in compared.notes
    assert "telling: Fitted apart." in gap.warnings
    assert "telling: Fitted apart." not in compared.warnings


def test_a_change_in_the_trend_moves_its_own_setting():
    rows = lc.sensitivity(DATA, Telling(), ["long+0.5", "faster=0.005"], **FEW).to_frame()
    changes = rows.pivot_table("change", "sex", "scenario")

    assert (changes["long+0.5"] > 0).all()
    assert changes["long+0.5"].tolist() == changes["faster=0.005"].tolist()


def test_it_is_monitored_from_its_own_origin():
    assert lc.monitor(DATA, Telling(), paths=100).provenance["origin"] == {"telling": 2010}


def test_a_setting_named_group_is_not_taken_for_populations():
    result = lc.backtest(DATA, Quiet(), origins=2009, horizons=5, window=20, ages=65, paths=100)

    assert result.to_frame()["forecasts"].tolist() == [2]


def test_check_model_finds_a_setting_that_it_does_not_have():
    @dataclass(frozen=True, kw_only=True)
    class Wrong(lc.CBD):
        def trend_settings(self, kind):
            return ("pace",)

    with refused("broken-promise", ContractError, naming="settings and populations"):
        lc.testing.check_model(Wrong())


def test_no_large_circle_of_imports_runs_through_the_pictures():
    graph = grimp.build_graph("lifecast", exclude_type_checking_imports=True, cache_dir=None)
    modules = sorted(graph.modules)
    imported = [graph.find_modules_directly_imported_by(one) for one in modules]
    links = np.array([[other in found for other in modules] for found in imported])
    groups = connected_components(links, connection="strong")[1]

    assert (groups == groups[modules.index("lifecast.result")]).sum() == 1
