"""`make_report`: the figures of a report on life expectancy."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lifecast.analysis.compare import Comparison
from lifecast.analysis.explain.run import Explanation
from lifecast.analysis.goodness_of_fit import fit_statistics
from lifecast.analysis.population.result import People
from lifecast.analysis.published import Published, choose_published
from lifecast.analysis.request import Figures, expectancy_rows, read_figures
from lifecast.analysis.run_models import basis_lines, fit_each, fits_provenance
from lifecast.analysis.track_record import comparison_lines, with_held_95
from lifecast.data.countries import country_name
from lifecast.data.mortality import require_data
from lifecast.diagnostics import Diagnostic, Messages, note, warning
from lifecast.errors import InputError, SettingError, runs
from lifecast.models.fit import Fit
from lifecast.models.window import checked_models, fit_model
from lifecast.options.declare import takes
from lifecast.options.report import ReportOptions
from lifecast.projection.projection import UNISEX
from lifecast.projection.request import KINDS
from lifecast.report.html.sections import (
    TRENDS,
    Section,
    beside_published,
    observed_rows,
    past_gains,
    pension_costs,
    people_terms,
    sensitivities,
    what_changed,
)
from lifecast.report.html.words import how_long, pension_age_among, rows_of, where
from lifecast.result import Result

_ADDED = (
    *("period", "source", "timetable", "measure", "migration", "uncertainty"),
    *("share_mortality", "share_fertility", "share_migration"),
)
_MOST_AGES = 8
_MOST_YEARS = {"period": 40, "cohort": 8}  # A cohort's figure costs more, and is smoother.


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
    beside
        Our own figures in the years of those, from the lead and from our versions of their methods.
    tried
        The sensitivities of each kind.
    explanation, costs
        What has changed since an earlier projection, and the pension ages, if they were asked for.
    """

    page = "board:sections"
    whole_in_word = True

    fits: tuple[Fit, ...]
    statistics: pd.DataFrame
    passed_over: bool
    published: Published
    beside: pd.DataFrame
    tried: tuple[Result, ...] = ()
    explanation: Explanation | None = None
    costs: People | None = None

    @property
    def trend_warnings(self) -> list[str]:
        """The warnings on the past gains."""
        return [line.about() for line in self.warnings if TRENDS in line.models]

    @property
    def headline_kind(self) -> str:
        """The kind of the figures that lead."""
        return self.provenance.get("headline", "period")

    @property
    def headline_ages(self) -> list[int]:
        """The leading model's youngest age, and that nearest to 65."""
        ages = where(self.section("projection"), model=self.fits[0].label)["age"].tolist()
        return list(dict.fromkeys([min(ages), pension_age_among(ages)]))

    @property
    def how_long(self) -> str:
        """The leading figures, in a sentence or two."""
        year, kind = self.provenance["at"][-1], self.headline_kind
        rows = where(self.section("projection"), model=self.fits[0].label, kind=kind, year=year)
        return how_long([rows_of(rows, age=age) for age in self.headline_ages])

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

    @property
    def parts(self) -> list[Result]:
        """The projections, and then any parts that were asked for."""
        return [part for part in (self, self.explanation, self.costs) if part]


@takes(ReportOptions)
def make_report(options: ReportOptions) -> Report:
    """Gather a report on life expectancy. `.save("report.html")` writes it as one page.

    The page always shows the offices' built-in figures; `published` adds them to the rows as well.

    Returns
    -------
    Result
        `to_frame()` gives the columns of `compare`, then `section` ("projection", "observed",
        "sensitivity", "gain", "change" or "pension"), `scenario`, `since` and `change`. Pensions
        add `timetable`, `measure` and `migration`. The last column is `held_95`.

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
    data, messages = options.data, Messages()
    figures = _read_figures(options)
    messages.add(*data.notes)
    kinds = KINDS if data.has_rates else ("period",)
    if not data.has_rates:
        at_birth_only = "The data hold no death rates, so all figures are period ones at birth."
        messages.add(note("no-death-rates", at_birth_only))

    fitted, chosen = _fit_models(options, messages)
    # The page quotes the offices in any case, but their notes belong only with their rows.
    sources = options.published_from or options.published
    quoted = choose_published(
        data,
        sources or True,
        replace(figures, kind="period"),
        kinds,
        messages if sources else Messages(),
    )
    every = list(dict.fromkeys(filter(None, [chosen, *fitted])))
    years: dict[str, list[int]] = {kind: _years(every, figures, kind, quoted) for kind in kinds}
    projected = {fit: _projected_rows(fit, figures, years, messages) for fit in every}

    def merit(fit: Fit) -> tuple[bool, bool, int]:
        tested = bool(fit.model.track_record(fit, figures.years[-1]))
        return tested, fit.converged, projected[fit]["age"].nunique()

    lead = chosen or max(projected, key=merit)
    fits = sorted(projected, key=lambda fit: fit is not lead)
    rows = pd.concat(projected[fit] for fit in fits).assign(section="projection")
    all_ages = sorted(rows["age"].unique().tolist())
    lead_ages = sorted(projected[lead]["age"].unique().tolist())

    frames = [rows, observed_rows(lead, all_ages, figures.years[0])]
    tried: list[Result] = []
    if data.has_rates:
        changes, tried = _section(
            "sensitivities", sensitivities, lead, replace(figures, ages=lead_ages), messages
        )
        gains, _ = _section(
            "past gains", past_gains, lead, replace(figures, ages=all_ages), messages
        )
        frames += changes + gains
    extras: dict[str, Any] = {}
    if options.since is not None:
        headline = replace(figures, ages=sorted({lead_ages[0], pension_age_among(lead_ages)}))
        window = options.fit_years, options.fit_ages
        rows, extras["explanation"] = what_changed(options.since, lead, headline, *window)
        frames.append(rows)
    if (terms := people_terms(options)) is not None:
        rows, extras["costs"] = pension_costs(terms, lead, figures)
        frames.append(rows)
    else:
        messages.add(*options.unused("without [[pension]]", "currency"))
    for result in extras.values():
        messages.include(result)

    if sources:
        frames.append(quoted.rows(data.population).assign(section="published"))
    statistics = fit_statistics(data, fits).rows
    if data.sexes != data.fitted_sexes:
        messages.add(UNISEX)
    place = f": {country_name(data.population)}" if data.population else ""
    return Report(
        rows=with_held_95(_stacked(frames, data.population), fits),
        title=options.title or f"Life expectancy to {figures.years[-1]}{place}",
        basis=(
            *basis_lines(data, fits),
            f"Intervals are for the underlying figure, from {options.paths:,} paths with seed "
            f"{options.seed}.",
            *comparison_lines(fits, kinds),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **fits_provenance(data, fits),
            **figures.provenance(),
            "ages": all_ages,
            "kind": kinds,
            "lead": lead.label,
            **({"headline": options.kind} if options.kind != "period" else {}),
            **({"lead_chosen": True} if chosen else {}),
            **{name: result.provenance for name, result in extras.items()},
            **quoted.provenance(),
            "fit": {
                fit.label: _statistics(statistics[statistics["model"] == fit.label]) for fit in fits
            },
        },
        fits=tuple(fits),
        statistics=statistics,
        tried=tuple(tried),
        published=quoted,
        beside=beside_published(fits, figures, quoted),
        passed_over=lead is not next(iter(projected)),
        **extras,
    )


def _read_figures(options: ReportOptions) -> Figures:
    """Return the years and the ages that were asked for, in order."""
    data = options.data
    require_data(data)
    ages = options.ages if data.has_rates else 0
    figures = read_figures(data, options.at, ages, options.kind, options.paths, options.seed)
    if len(figures.ages) > _MOST_AGES:
        raise SettingError(
            f"A report takes at most {_MOST_AGES} ages, not {len(figures.ages)}.",
            code="too-many-ages",
            remedy="Choose a few, such as [[ages=0,65]], or use compare.",
        )
    return replace(figures, years=sorted(figures.years), ages=sorted(figures.ages))


def _fit_models(options: ReportOptions, messages: Messages) -> tuple[list[Fit], Fit | None]:
    """Return the fits of the models, and the fit that the user chose to lead, if any."""
    data, lead, window = options.data, options.lead, (options.fit_years, options.fit_ages)
    of_models = Messages()
    fits = list(fit_each(data, options.models, *window, of_models))
    # A window that no listed model uses may still be meant for `lead` or `since`.
    has_others = lead is not None or options.since is not None
    messages.add(*of_models.notes)
    messages.add(*(_without_unused(of_models.warnings) if has_others else of_models.warnings))
    if lead is None:
        return fits, None
    listed = _labelled(fits, lead) or _labelled(fits, next(iter(checked_models(lead))))
    return fits, listed or fit_model(lead, data, *window)


def _labelled(fits: list[Fit], name: object) -> Fit | None:
    """Return the fit of this label, or of this text."""
    return next((fit for fit in fits if name and name in (fit.label, fit.written)), None)


def _projected_rows(
    fit: Fit, figures: Figures, years: Mapping[str, list[int]], messages: Messages
) -> pd.DataFrame:
    """Return a fit's figures of each kind, at those of the ages that it covers."""
    projection = figures.project(fit)
    youngest = max(projected.first_age for projected in projection.by_sex.values())
    ages = [age for age in figures.ages if age >= youngest]
    if not ages:
        raise SettingError(
            f"{fit.label} starts at age {youngest}, so it has no figure at {runs(figures.ages)}.",
            code="age-not-covered",
            remedy=f"Add an age from {youngest} on, or leave the model out.",
        )
    if ages != figures.ages:
        too_young = note("age-not-covered", f"It gives no figures below age {youngest}.")
        messages.add(too_young.about(fit.label))
    by_kind = [replace(figures, ages=ages, kind=kind) for kind in years]
    rows = pd.concat(
        expectancy_rows(projection, replace(asked, years=_from_fit(fit, years[asked.kind], asked)))
        for asked in by_kind
    )
    messages.add(*projection.notes)
    for asked in by_kind:
        messages.add(*asked.warnings(projection))
    return rows


def _section(
    name: str, work_out: Section, lead: Fit, figures: Figures, messages: Messages
) -> tuple[list[pd.DataFrame], list[Result]]:
    """Return a section's rows and results. If the data cannot support it, warn and give none."""
    try:
        frames, results = work_out(lead, figures)
    except InputError as error:
        fact = f"The {name} are left out: {error.diagnostic.text}"
        messages.add(
            warning(
                "section-left-out",
                fact,
                "The other figures are not affected.",
                error.diagnostic.remedy,
            )
        )
        return [], []
    for result in results:
        # The report's paths and seed have an effect, even if this section has no use for them.
        messages.add(*result.notes, *_without_unused(result.warnings))
    return frames, results


def _without_unused(warnings: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [diagnostic for diagnostic in warnings if diagnostic.code != "unused-option"]


def _years(fits: Sequence[Fit], figures: Figures, kind: str, quoted: Published) -> list[int]:
    """Return enough years to draw a fan, with every other that the chart has a figure in."""
    starts, last = [fit.last_year for fit in fits], figures.years[-1]
    step = max(1, math.ceil((last - min(starts)) / _MOST_YEARS[kind]))
    marked = [figure.year for figure in quoted.where(kind=kind)]
    marked += fits[0].data.years.tolist() if kind == "period" else []
    return [year for year in {*range(min(starts), last, step), *starts, *marked} if year < last]


def _from_fit(fit: Fit, years: list[int], asked: Figures) -> list[int]:
    """Return the years that were asked for, and those others that are not before a fit's end."""
    return sorted({*(year for year in years if year >= fit.last_year), *asked.years})


def _stacked(frames: list[pd.DataFrame], population: str) -> pd.DataFrame:
    columns = [*frames[0].columns, "scenario", "since", "change"]
    rows = pd.concat(
        [frame.dropna(axis=1, how="all") for frame in frames if len(frame)], ignore_index=True
    )
    columns += [name for name in _ADDED if name in rows]
    rows = rows.reindex(columns=columns).assign(population=population)
    if rows["age"].isna().any():  # Pensions are for no one age.
        rows["age"] = rows["age"].astype("Int64")
    return rows.astype({"since": "Int64", "converged": "boolean", "scenario": object})


def _statistics(rows: pd.DataFrame) -> dict:
    table = rows.drop(columns=["model", "population"]).set_index("sex").astype(object)
    return table.where(table.notna(), None).to_dict("index")
