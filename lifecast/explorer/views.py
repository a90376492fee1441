"""What the workers do: run an analysis, and arrange its result as the page shows it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import pandas as pd

from lifecast.analysis.compare import Comparison, compare
from lifecast.analysis.data_checks import describe_data, list_cells
from lifecast.analysis.population.result import People
from lifecast.analysis.population.run import population
from lifecast.analysis.request import expectancy_rows, read_figures, signed, spread_out
from lifecast.analysis.sensitivity.outcomes import projected
from lifecast.analysis.sensitivity.run import sensitivity
from lifecast.analysis.sensitivity.scenarios import CENTRAL, read_scenario
from lifecast.analysis.track_record import is_to_quote, record_sentence
from lifecast.analysis.trends.observed_periods import observed_expectancy
from lifecast.catalogue import ANALYSES
from lifecast.data.countries import country_name
from lifecast.data.mortality import MortalityData
from lifecast.data.reader import read
from lifecast.diagnostics import PAGE, TABLE_KEY, Diagnostic
from lifecast.errors import InputError, caught_warnings, runs
from lifecast.explorer import sentences
from lifecast.explorer.settings import Keywords, with_files
from lifecast.models.fit import Fit
from lifecast.models.window import fit_model
from lifecast.projection.estimate import BOUNDS
from lifecast.report import style
from lifecast.report.blocks import Bullets, Heading, Plain, Table, Terms, Text
from lifecast.report.formats import rendered
from lifecast.report.glossary import terms_in
from lifecast.report.html import charts, words
from lifecast.report.html.charts import Chart, Look
from lifecast.report.html.pages import fragment
from lifecast.report.html.sections import observed_rows
from lifecast.report.html.words import pension_age_among
from lifecast.report.json_types import plain
from lifecast.report.vocabulary import Vocabulary, model_words, variant_words
from lifecast.result import Result, marked
from lifecast.text import interval_text

_FAN_STEPS = {"period": 12, "cohort": 5}  # A cohort's figure costs more, and is smoother.
_CELLS_SHOWN = 6
_RECENT_YEARS = 12
_FAN, _BAND = "4 in 5 and 19 in 20 chance", "19 in 20 chance"
_MARKS = {_FAN: "fan", _BAND: "band"}
_OF_PENSIONS = ("pensioners", "years_in_retirement", "spending", "saving")


@dataclass(frozen=True)
class View:
    """An answer as the page shows it. All is plain text but `figures` and `source`, which are HTML.

    Attributes
    ----------
    legend
        For each entry: its name, a line's colour and dashes, and any shading in place of a line.
    charts
        Each chart, by its title.
    key
        What the dots and marks on the charts are.
    """

    sentence: str
    aside: str
    warnings: list[str]
    figures: str
    source: str
    legend: list[tuple[str, str, str, str]] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)
    key: str = ""


def read_data(reading: Keywords) -> tuple[MortalityData, list[Diagnostic]]:
    """Read data, and return any warnings on the options. Nothing is ever downloaded here."""
    with caught_warnings() as issued:
        data = read(**with_files(reading, "place"), offline=True)
    return data, [warning for warning in issued if "offline" not in warning.options]


def fit(data: MortalityData, model: str, window: Keywords) -> Fit:
    """Fit a model as the commands do, to the sex and the years of `window`."""
    return fit_model(model, data.select(sex=window.get("sex")), window.get("fit_years"))


def fan_rows(central: Fit, scenario: str, asked: Keywords) -> pd.DataFrame:
    """Return a fit's figures under any scenario, in enough years to draw a fan."""
    first, last = central.last_year, max(asked["at"])
    step = max(1, ceil((last - first) / _FAN_STEPS[asked["kind"]]))
    years = sorted({*range(first, last, step), *asked["at"]})
    figures = read_figures(central.data, **{**asked, "at": years})
    if not scenario:
        return expectancy_rows(figures.project(central), figures)
    _, projection = projected(central, read_scenario(central.model, scenario), [figures])
    return expectancy_rows(projection, figures)


def data_view(data: MortalityData, warnings: Sequence[Diagnostic]) -> View:
    """Show what was read, and what looks doubtful."""
    result = describe_data(data)
    result = replace(result, warnings=(*warnings, *result.warnings))
    if not data.has_population:
        sentence = f"{data.origin.name} holds {len(data.populations)} populations. Choose one."
        return _view(result, sentence, "", [_table(result)])
    blocks: list[Plain] = [Bullets(Vocabulary(result).lines(result.notes))]
    if data.has_rates:
        cells = list_cells(data).rows.dropna(axis="columns", how="all")
        heading = f"The first {_CELLS_SHOWN} of {len(cells):,} rows, as they were read"
        blocks += [Heading(heading), Table(Vocabulary(result).table(cells[:_CELLS_SHOWN]), heading)]
    blocks += [Heading("Checks"), _table(result)]
    age, drawn = int(data.ages[0]) if data.has_rates else 0, {}
    for sex in data.sexes:
        try:
            observed = observed_expectancy(data, sex, age, 0).dropna()
        except InputError:  # The data may hold too few ages for a life table.
            continue
        if len(observed) > 1:
            rows = pd.DataFrame({"year": observed.index, "central": observed.to_numpy()})
            chart = charts.past(rows, data.provisional_years)
            drawn[f"{style.SEX_NAMES[sex]} {words.at_age(age)}, as observed"] = chart
    view = _view(replace(result, notes=()), sentences.what_was_read(data, result), "", blocks)
    return replace(view, charts=drawn)


def compare_view(
    fits: Sequence[Fit], fans: Sequence[pd.DataFrame], asked: Keywords, shaded: int
) -> View:
    """Show models side by side. `shaded` is the place of the one whose range is drawn."""
    result = compare(fits[0].data, fits, **asked)
    assert isinstance(result, Comparison)
    lead, year = fits[shaded], max(asked["at"])
    looks = {fit.label: Look(words.model_name(fit), place) for place, fit in enumerate(fits)}
    name, age = looks[lead.label].name, pension_age_among(asked["ages"])
    final = result.rows[(result.rows["year"] == year) & (result.rows["age"] == age)]
    final = final[final["model"].isin(list(looks))]
    aside = record_sentence(lead, asked["kind"], [age], [year], name)
    if not is_to_quote(lead):
        aside += " The ensemble's ranges are the ones to quote."
    key = [line for line in result.basis if getattr(line, "code", "") == TABLE_KEY]
    blocks: list[Plain] = [Heading(result.title), _table(result)]
    blocks += [Text(line, "small") for line in Vocabulary(result).lines(key)]
    result = replace(result, basis=tuple(line for line in result.basis if line not in key))
    view = _view(result, sentences.compared(final, lead.label, name), aside, blocks)
    rows = pd.concat(fan.assign(model=fit.label) for fit, fan in zip(fits, fans, strict=True))
    drawn, marks = _fans(lead, rows, looks, {shaded: (95, 80)}, result.published.figures)
    return replace(view, legend=_legend(looks.values(), _FAN), charts=drawn, key=marks)


def what_if_view(
    central: Fit, fans: Mapping[str, pd.DataFrame], asked: Keywords, current: str
) -> View:
    """Show scenarios beside the central basis. `current` names that of the sliders, if any."""
    result = sensitivity(central.data, central, **asked)
    year, age, basis = max(asked["at"]), pension_age_among(asked["ages"]), words.model_name(central)
    final = result.rows[(result.rows["year"] == year) & (result.rows["age"] == age)]
    looks = {name: Look(name, place) for place, name in enumerate(fans)}
    looks[CENTRAL] = Look(f"Central: {basis}", 0)
    meanings = {name: f"{variant_words(text)}." for name, text in asked["scenarios"].items()}
    aside = "Move a slider to ask what if."
    if current:
        aside = f"{current}: {meanings[current]} Thin lines enclose its 19 in 20 range."
    title = f"{asked['kind'].capitalize()} life expectancy in years, with 95% intervals"
    blocks: list[Plain] = [
        Heading(title),
        Table(Vocabulary(result).table(_scenario_table(result.rows)), title),
        Terms(meanings),
        Text(record_sentence(central, asked["kind"], [age], [year], basis), "small"),
    ]
    view = _view(result, sentences.what_if(final, current), aside, blocks)
    rows = pd.concat(fan.assign(model=name) for name, fan in fans.items())
    bands = {0: (95, 80), **({looks[current].place: (95,)} if current else {})}
    since = central.last_year - _RECENT_YEARS  # So that the differences can be seen.
    drawn, marks = _fans(central, rows, looks, bands, since=since)
    for trace in (trace for chart in drawn.values() for trace in chart["data"]):
        if "fill" in trace and (place := trace["meta"]["model"]):  # One shade on another is muddy.
            outline = {"color": style.colour(place), "width": 0.6}
            trace |= {"fill": "none", "mode": "lines", "line": outline}
    return replace(view, legend=_legend(looks.values(), _FAN), charts=drawn, key=marks)


def _scenario_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Lay out each scenario's figures by sex, each with its change from the central one."""
    rows = marked(rows, "scenario")
    cells = []
    for row in rows.to_dict("records"):
        figure = f"{row['value']:.2f} ({interval_text(row['lower_95'], row['upper_95'])})"
        change = "" if row["scenario"] == rows["scenario"].iloc[0] else signed(row["change"])
        cells += [(row["sex"], figure), (f"{row['sex']}, change", change)]
    heads, texts = zip(*cells, strict=True)
    twice = rows.loc[rows.index.repeat(2)].reset_index(drop=True)
    table = spread_out(twice, texts, ["age", "year", "scenario"], heads)
    return table.sort_values(["age", "year"], kind="stable")


def pension_view(fit: Fit, asked: Keywords) -> View:
    """Show pensioners, years in retirement, cost and saving under each timetable."""
    result = population(fit.data, fit, **with_files(asked, "place"))
    vocabulary = Vocabulary(result)
    looks = {
        label: Look(vocabulary.text(label), place)
        for place, label in enumerate(result.rows["timetable"].unique())
    }
    drawn = {
        result.heading(measure): _pension_chart(result, measure, looks)
        for measure in _OF_PENSIONS
        if measure in set(result.rows["measure"])
    }
    assumed = [line for line in result.basis if getattr(line, "code", "") == "assumption"]
    blocks: list[Plain] = [
        Heading(result.title),
        _table(result),
        Bullets(vocabulary.lines(assumed)),
    ]
    rest = replace(result, basis=tuple(line for line in result.basis if line not in assumed))
    meaning = f", which is {model_words(fit.written)}" if fit.written else ""
    aside = f"Death rates: {words.model_name(fit)}{meaning}."
    view = _view(rest, sentences.pension_ages(result, looks), aside, blocks)
    return replace(view, legend=_legend(looks.values(), _BAND), charts=drawn)


def file_of(analysis: str, data: MortalityData, asked: Keywords, kind: str) -> bytes:
    """Return an analysis's result in one of the formats, or its picture."""
    result = ANALYSES[analysis].function(data, **with_files(asked, "place"))
    if kind in style.PICTURES:
        from lifecast.report.plots import picture, plot

        return picture(plot(result), kind)
    content = rendered(result.worded(PAGE), kind)
    assert not callable(content)
    return content.encode() if isinstance(content, str) else content


def population_names(data: MortalityData) -> dict[str, str]:
    """Return the name of each population by its code, if there are several."""
    names = {code: country_name(code) for code in data.populations}
    return dict(sorted(names.items(), key=lambda pair: pair[1])) if len(names) > 1 else {}


def data_line(data: MortalityData) -> str:
    """Say in a line which data the page is on."""
    if not data.has_population:
        return data.origin.name
    span = runs(range(data.years[0], data.years[-1] + 1))
    return ", ".join(filter(None, [country_name(data.population), span, data.source]))


def _table(result: Result) -> Table:
    return Table(Vocabulary(result).table(result.readable()), result.title)


def _view(result: Result, sentence: str, aside: str, blocks: Sequence[Plain]) -> View:
    vocabulary = Vocabulary(result)
    tables = [block.frame for block in blocks if isinstance(block, Table)]
    texts = [sentence, aside, result.title, *(str(name) for table in tables for name in table)]
    source: list[Plain] = [Text(line, "small") for line in vocabulary.lines(result.basis)]
    source += [Bullets(vocabulary.lines(result.notes)), Terms(terms_in(*texts))]
    return View(
        sentence, aside, vocabulary.lines(result.warnings), fragment(blocks), fragment(source)
    )


def _legend(looks: Iterable[Look], shade: str) -> list[tuple[str, str, str, str]]:
    lines = [(look.name, look.colour, look.dashes[1], "") for look in looks]
    return [*lines, (shade, "", "", _MARKS[shade])]


def _fans(
    lead: Fit,
    rows: pd.DataFrame,
    looks: Mapping[str, Look],
    bands: Mapping[int, Sequence[int]],
    published: Sequence[Any] = (),
    since: int = 0,
) -> tuple[dict[str, Chart], str]:
    """Return a fan for each age and sex, and the key to their marks.

    `bands` gives the levels to shade, by a line's place.
    """
    kind, last = rows["kind"].iloc[0], rows["year"].max()
    observed = observed_rows(lead, rows["age"].unique().tolist(), rows["year"].min())
    observed = observed[(observed["kind"] == kind) & (observed["year"] >= since)]
    shaded = [label for label, look in looks.items() if look.place in bands]
    drawn, keys = {}, {}
    for age in rows["age"].unique().tolist():
        of_age, seen = rows[rows["age"] == age], observed[observed["age"] == age]
        quoted = [figure for figure in published if figure.age == age and figure.year <= last]
        keys[age] = charts.key_to_marks(seen, lead.data.provisional_years, quoted).strip()
        bounds = of_age.loc[of_age["model"].isin(shaded), list(BOUNDS)].to_numpy().ravel()
        values = [
            *bounds,
            *of_age["central"],
            *seen["central"],
            *(quote.central for quote in quoted),
        ]
        # Whole years, so that the axis stays still while a slider moves a little.
        low, high = charts.padded(values, 0.01)
        for sex in of_age["sex"].unique():
            chart = charts.fan(
                of_age[of_age["sex"] == sex],
                seen[seen["sex"] == sex],
                looks,
                [low // 1, -(-high // 1)],
                [figure for figure in quoted if figure.sex == sex],
                lead.data.provisional_years,
            )
            drawn[f"{style.SEX_NAMES[sex]} {words.at_age(age)}, {kind}"] = _shaded(chart, bands)
    if len(set(keys.values())) == 1:
        return drawn, keys.popitem()[1]
    return drawn, " ".join(f"At age {age}: {key}" for age, key in keys.items() if key)


def _pension_chart(result: People, measure: str, looks: Mapping[str, Look]) -> Chart:
    is_yearly = measure in set(result.yearly["measure"])
    rows = result.yearly if is_yearly else result.rows
    rows = rows[rows["measure"] == measure].dropna(subset="central")
    figures = rows[["central", *BOUNDS]] / result.unit(measure)[0]
    rows = rows.assign(model=rows["timetable"], kind="period", **figures)
    nothing = pd.DataFrame(columns=["year", "central"])
    chart = charts.fan(rows, nothing, looks, charts.padded(figures.to_numpy().ravel()), ())
    del chart["layout"]["yaxis"]["title"]  # The chart's own title has the unit.
    if is_yearly:
        return _shaded(chart, {look.place: (95,) for look in looks.values()})
    # A line between two years would hide the steps of a timetable, so these are points.
    chart = _shaded(chart, {})
    for trace, (_, part) in zip(chart["data"], rows.groupby("model", sort=False), strict=True):
        colour, central = trace["line"]["color"], part["central"]
        above, below = part["upper_95"] - central, central - part["lower_95"]
        trace |= {"mode": "markers", "marker": {"color": colour, "size": 8}}
        trace["error_y"] = plain({"array": list(above), "arrayminus": list(below), "color": colour})
    del chart["layout"]["xaxis"]["range"]
    chart["layout"]["xaxis"]["type"] = "category"
    chart["layout"] |= {"scattermode": "group", "scattergap": 0.6}
    return chart


def _shaded(chart: Chart, bands: Mapping[int, Sequence[int]]) -> Chart:
    """Keep some of a chart's bands, and return it in JSON's types."""

    def is_drawn(meta: Mapping[str, int]) -> bool:
        return "band" not in meta or meta["band"] in bands.get(meta["model"], ())

    traces = [trace for trace in chart["data"] if is_drawn(trace.get("meta", {}))]
    return plain({**chart, "data": traces})
