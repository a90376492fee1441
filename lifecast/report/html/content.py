"""`make_report`: the figures of a report on life expectancy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lifecast.analysis.compare import Comparison
from lifecast.analysis.explain.run import Explanation
from lifecast.analysis.goodness_of_fit import fit_statistics
from lifecast.analysis.population.result import People
from lifecast.analysis.published import Published, Sources, choose_published
from lifecast.analysis.request import Figures, expectancy_rows, read_figures
from lifecast.analysis.run_models import basis_lines, fit_each, fits_provenance
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData, require_data
from lifecast.errors import InputError, SettingError, runs
from lifecast.messages import Message, Messages, as_message
from lifecast.models.fit import Fit
from lifecast.models.model import Model
from lifecast.models.window import FitYears, Models, checked_models, fit_model
from lifecast.options.common import DEFAULT_AGES, DEFAULT_YEARS
from lifecast.parsing import Span
from lifecast.projection.projection import DEFAULT_PATHS, DEFAULT_SEED, KINDS, UNISEX, Numbers
from lifecast.report.html.sections import (
    TRENDS,
    observed_rows,
    past_gains,
    pension_costs,
    sensitivities,
    what_changed,
)
from lifecast.result import Result

_ADDED = ("period", "source", "timetable", "measure", "migration")
_MOST_AGES = 8
_MOST_YEARS = {"period": 40, "cohort": 8}  # A cohort's figure costs more, and is smoother.
_PENSION_AGE = 65


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Report(Result):
    """The result of `make_report`.

    The rows have the columns of `compare`, then `section`: "projection", "observed", "sensitivity"
    (with `scenario` and `change`), "gain" (with `change`, from the year `since`), "change" (with
    each step as `scenario`) or "pension" (with `timetable`, `measure` and `migration`).

    Attributes
    ----------
    fits
        The fitted models, with the one that leads first.
    statistics
        Their goodness of fit.
    passed_over
        Whether the model that leads is not the first that was listed.
    published
        The offices' own figures. They are among the rows, as "published", only if asked for.
    explanation, costs
        What has changed since an earlier projection, and the pension ages, if they were asked for.
    """

    page = "board:Board"

    fits: tuple[Fit, ...]
    statistics: pd.DataFrame
    passed_over: bool
    published: Published
    explanation: Explanation | None = None
    costs: People | None = None

    @property
    def trend_warnings(self) -> list[str]:
        """The warnings on the past gains."""
        return [one.about() for one in map(as_message, self.warnings) if TRENDS in one.models]

    def section(self, name: str) -> pd.DataFrame:
        """Return the rows of one section."""
        rows = self.rows[self.rows["section"] == name]
        return rows if name == "pension" else rows.astype({"age": int})

    def readable(self) -> pd.DataFrame:
        rows = self.section("projection").astype({"converged": bool})
        tables = [
            Comparison(rows=part, title="", fits=self.fits).readable().assign(kind=kind)
            for kind, part in rows[rows["year"].isin(self.provenance["at"])].groupby(
                "kind", sort=False
            )
        ]
        return pd.concat(tables).set_index("kind").reset_index()

    def to_text(self) -> str:
        """Return the projections, and then any parts that were asked for."""
        parts = [one.to_text() for one in (self.explanation, self.costs) if one]
        return "\n\n\n".join([super().to_text(), *parts])


def make_report(
    data: MortalityData,
    models: Models = None,
    *,
    at: Numbers = DEFAULT_YEARS,
    ages: Numbers = DEFAULT_AGES,
    paths: int = DEFAULT_PATHS,
    seed: int = DEFAULT_SEED,
    fit_years: FitYears = None,
    fit_ages: Span | None = None,
    title: str | None = None,
    published: Sources = False,
    lead: Model | Fit | str | None = None,
    kind: str = "period",
    since: Model | Fit | str | None = None,
    people: Mapping[str, Any] | None = None,
) -> Report:
    """Gather a report on life expectancy. `.save("report.html")` writes it as one page.

    The headline is for the latest year of `at`. Without `lead` it comes from the ensemble, or
    without one from the first model that converged and gives the most ages.

    Parameters
    ----------
    title
        The page's heading; by default it names the last year and the country.
    published
        The page always shows the offices' built-in figures. True adds them to the rows as well,
        and the UN's files add its figures for any country.
    lead
        The model of the headline, the sensitivities and the pensions: the label of one of `models`,
        or a further model.
    kind
        Of the headline: "period" or "cohort".
    since
        The earlier projection to explain a change from: a model, a fit or "review.toml#NAME".
    people
        Arguments of `population`, such as `{"timetable": "commission", "pension": 15564}`. They add
        the pensioners and the cost under each pension age.
    data, models, at, ages, paths, seed, fit_years, fit_ages
        As for `compare`.

    Returns
    -------
    Result
        `to_frame()` gives the columns of `compare`, then `section` ("projection", "observed",
        "sensitivity", "gain", "change" or "pension"), `scenario`, `since` and `change`. Pensions
        add `timetable`, `measure` and `migration`.

    Notes
    -----
    The rows of each `section` are:

    - "projection" and "published": as `compare` gives them, for the years charted.
    - "observed": period life expectancy in each year's own rates.
    - "sensitivity": the figure under each `scenario`, and its `change`.
    - "gain": the observed `change` from the year `since`, without shock years. On annual data each
      end pools three years.
    - "change": each step since last time, named in `scenario`.
    - "pension": those of `population` with `show="options"`.

    Examples
    --------
    >>> import lifecast as lc
    >>> report = lc.make_report(lc.read(), "cso", paths=200)
    >>> report.title
    'Life expectancy to 2045: Ireland'
    >>> report.save("report.html")
    """
    require_data(data)
    figures = read_figures(data, at, ages if data.has_rates else 0, kind, paths, seed)
    if len(figures.ages) > _MOST_AGES:
        raise SettingError(
            f"A report takes at most {_MOST_AGES} ages, not {len(figures.ages)}. Choose a few, "
            "such as 0,65, or use compare."
        )
    figures = replace(figures, years=sorted(figures.years), ages=sorted(figures.ages))
    kinds = KINDS if data.has_rates else ("period",)
    messages = Messages(data.notes)
    if not data.has_rates:
        messages.note("The data hold no death rates, so all figures are period ones at birth.")

    projected: dict[Fit, pd.DataFrame] = {}
    fitted = list(fit_each(data, models, fit_years, fit_ages, messages))
    chosen = None
    if lead is not None:
        label = next(iter(checked_models(lead))) if not _has(fitted, lead) else lead
        chosen = _has(fitted, label) or fit_model(lead, data, fit_years, fit_ages)
    for fit in dict.fromkeys(filter(None, [chosen, *fitted])):
        projection = figures.project(fit)
        youngest = max(one_sex.first_age for one_sex in projection.by_sex.values())
        given = [age for age in figures.ages if age >= youngest]
        if not given:
            raise SettingError(
                f"{fit.label} starts at age {youngest}, so it has no figure at "
                f"{runs(figures.ages)}. Add an age from {youngest} on, or leave the model out."
            )
        if given != figures.ages:
            messages.note(Message(f"It gives no figures below age {youngest}.", [fit.label]))
        projected[fit] = pd.concat(
            expectancy_rows(
                projection,
                replace(figures, ages=given, years=_years(fit, figures, one), kind=one),
            )
            for one in kinds
        )
        messages.note(*projection.notes)
        for one in kinds:
            messages.warn(*replace(figures, ages=given, kind=one).warnings(projection))

    def merit(fit: Fit) -> tuple[bool, bool, int]:
        tested = bool(fit.model.track_record(fit, figures.years[-1]))
        return tested, fit.converged, projected[fit]["age"].nunique()

    lead = chosen or max(projected, key=merit)
    fits = sorted(projected, key=lambda fit: fit is not lead)
    rows = pd.concat(projected[fit] for fit in fits).assign(section="projection")
    shown = sorted(rows["age"].unique().tolist())

    frames = [rows, observed_rows(lead, shown, figures.years[0])]
    led = sorted(projected[lead]["age"].unique().tolist())
    parts = [("sensitivities", sensitivities, led), ("past gains", past_gains, shown)]
    for name, part, its_ages in parts if data.has_rates else ():
        try:
            found, results = part(lead, replace(figures, ages=its_ages))
        except InputError as error:
            messages.warn(f"The {name} are left out: {error}")
            continue
        frames += found
        for result in results:
            messages.include(result)
    headline = replace(figures, ages=sorted({led[0], pension_age_among(led)}))
    asked: dict[str, Any] = {}
    if since is not None:
        rows, asked["explanation"] = what_changed(since, lead, headline, fit_years, fit_ages)
        frames.append(rows)
    if people is not None:
        rows, asked["costs"] = pension_costs(people, lead, figures)
        frames.append(rows)
    for result in asked.values():
        messages.include(result)
    said = messages if published else Messages()
    quoted = choose_published(data, published or True, replace(figures, kind="period"), kinds, said)
    if published:
        frames.append(quoted.rows(data.population).assign(section="published"))
    statistics = fit_statistics(data, fits)
    if data.sexes != data.fitted_sexes:
        messages.note(UNISEX)
    place = f": {country_name(data.population)}" if data.population else ""
    return Report(
        rows=_stacked(frames, data.population),
        title=title or f"Life expectancy to {figures.years[-1]}{place}",
        basis=(
            *basis_lines(data, fits),
            f"Intervals are for the underlying figure, from {paths:,} paths with seed {seed}.",
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            **figures.provenance(),
            "ages": shown,
            "kind": kinds,
            "lead": lead.label,
            **({"headline": kind} if kind != "period" else {}),
            **({"lead_chosen": True} if chosen else {}),
            **{name: one.provenance for name, one in asked.items()},
            **quoted.provenance(),
            "fit": {
                fit.label: _statistics(statistics.rows[statistics.rows["model"] == fit.label])
                for fit in fits
            },
        },
        fits=tuple(fits),
        statistics=statistics.rows,
        published=quoted,
        passed_over=lead is not next(iter(projected)),
        **asked,
    )


def _has(fits: list[Fit], name: object) -> Fit | None:
    """Return the fit of this label, or of this text."""
    return next((fit for fit in fits if name and name in (fit.label, fit.written)), None)


def pension_age_among(ages: list[int]) -> int:
    """Return the age that is nearest to 65."""
    return min(ages, key=lambda age: abs(age - _PENSION_AGE))


def _years(fit: Fit, figures: Figures, kind: str) -> list[int]:
    """Return the years that were asked for, and enough from the last one fitted to draw a fan."""
    first, last = fit.last_year, figures.years[-1]
    step = max(1, math.ceil((last - first) / _MOST_YEARS[kind]))
    return sorted({*range(first, last, step), *figures.years})


def _stacked(frames: list[pd.DataFrame], population: str) -> pd.DataFrame:
    columns = [*frames[0].columns, "scenario", "since", "change"]
    rows = pd.concat(
        [one.dropna(axis=1, how="all") for one in frames if len(one)], ignore_index=True
    )
    columns += [name for name in _ADDED if name in rows]
    rows = rows.reindex(columns=columns).assign(population=population)
    if rows["age"].isna().any():  # Pensions are for no one age.
        rows["age"] = rows["age"].astype("Int64")
    return rows.astype({"since": "Int64", "converged": "boolean", "scenario": object})


def _statistics(rows: pd.DataFrame) -> dict:
    table = rows.drop(columns=["model", "population"]).set_index("sex").astype(object)
    return table.where(table.notna(), None).to_dict("index")
