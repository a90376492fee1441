"""Pictures of the past: improvement, gains, standardised rates, breaks, and the data themselves."""

import numpy as np
import pandas as pd

from lifecast.analysis.data_checks import DataChecks
from lifecast.analysis.trends.breaks import TrendBreaks
from lifecast.analysis.trends.expectancy import ObservedExpectancy
from lifecast.analysis.trends.gains import Gains, GainsByAge
from lifecast.analysis.trends.improvement import ImprovementRates
from lifecast.analysis.trends.life_tables import ObservedLifeTables
from lifecast.analysis.trends.observed_periods import observed_expectancy, period_names
from lifecast.analysis.trends.standardised import StandardisedRates
from lifecast.data.countries import country_name
from lifecast.errors import DataError
from lifecast.parsing import as_span, span_text
from lifecast.report import style
from lifecast.report.plots import marks
from lifecast.report.plots.canvas import Canvas, groups, sex_name
from lifecast.result import Result

_IMPROVEMENT_LIMIT = 0.08
_TOO_FEW_FROM = 100  # The noise at these ages would set the scale.
_MOST_POPULATIONS = 16


def expectancy(canvas: Canvas, result: ObservedExpectancy) -> None:
    """Draw life expectancy by year at each age: a line for each sex, or for each population."""
    rows = result.rows
    rows = rows[rows["population"].isin(canvas.some(rows["population"], 8, "populations"))]
    rows = rows[rows["age"].isin(canvas.some(rows["age"], 4, "ages"))]
    several = rows["population"].nunique() > 1
    if not several:
        canvas.subtitle = country_name(rows["population"].iloc[0])
    by, shared = (["age", "sex"], "row") if several else (["age"], False)
    if rows["sex"].nunique() == 1:
        shared = False
    for ax, part in canvas.panels(rows, by, 2.9, sharey=shared):
        for series_rows in groups(part, ["population", "sex"]):
            values = series_rows.set_index("year")[["value", "lower_95", "upper_95"]]
            if several:
                look = canvas.look(series_rows["population"].iloc[0], marker=False)
            else:
                look = marks.sex_look(canvas, series_rows["sex"].iloc[0])
            if len(values) > 1 and np.median(np.diff(values.index)) == 1:
                # A gap in annual figures is a gap in the line.
                values = values.reindex(range(values.index[0], values.index[-1] + 1))
            else:
                look = {**look, "marker": "o", "markersize": 4}
            ax.plot(values.index, values["value"], **look)
            if values["lower_95"].notna().any():
                bounds = values["lower_95"], values["upper_95"]
                marks.band(ax, values.index, *bounds, look["color"], 0.2)
                canvas.remarks.append("The shading is a 95% interval.")
        for year in result.shock_years:
            look = canvas.key("Shock years", patch=True, color=style.MUTED, alpha=0.2)
            ax.axvspan(year - 0.5, year + 0.5, linewidth=0, **look)
        for year in result.provisional_years:
            look = canvas.key("Provisional", patch=True, color=style.colour(1), alpha=0.12)
            ax.axvspan(year - 0.5, year + 0.5, linewidth=0, **look)
        marks.whole_numbers(ax.xaxis, part["year"])
        ax.set(xlabel="Year", ylabel="Life expectancy (years)")


def life_tables(canvas: Canvas, result: ObservedLifeTables) -> None:
    """Draw each table's probability of death by age, over its survivors."""
    rows = result.rows
    years = pd.Series(map(span_text, rows["start"], rows["end"]))
    rows = rows.assign(table=(rows["population"] + " " + years).str.strip())
    rows = rows[rows["table"].isin(canvas.some(rows["table"], 6, "tables"))]
    parts = groups(rows, ["sex"])
    axes = canvas.grid(2, len(parts), 2.7, sharex=True, sharey="row")
    for above, below, part in zip(*axes, parts, strict=True):
        for table_rows in groups(part, ["table"]):
            look = {**canvas.look(table_rows["table"].iloc[0], marker=False), "linewidth": 1.3}
            closed = table_rows.iloc[:-1]  # The last row is open, so its q is 1.
            above.plot(closed["age"], closed["qx"], **look)
            below.plot(table_rows["age"], table_rows["lx"] / table_rows["lx"].iloc[0], **look)
        name = sex_name(part["sex"].iloc[0])
        above.set(title=f"{name}: deaths", ylabel="Probability of death, q")
        below.set(title=f"{name}: survivors", xlabel="Age", ylabel="Share alive")
        marks.per_cent(below.yaxis)
    marks.logarithmic(axes[0, 0])
    if rows["extrapolated"].any():
        first = rows.loc[rows["extrapolated"], "age"].min()
        canvas.remarks.append(f"Rates are extrapolated from age {first} at the earliest.")
    if not (rows["qx"] > 0).all():
        canvas.remarks.append("Ages with no deaths are gaps in the lines.")


def improvement(canvas: Canvas, result: ImprovementRates) -> None:
    """Draw each period's improvement by age, over a heat map of every year's."""
    canvas.title = "Yearly fall in mortality, by age"
    rows, yearly = result.rows[result.rows["measure"] == "band"], result.by_year
    if rows["age_from"].min() < _TOO_FEW_FROM <= rows["age_from"].max():
        rows, yearly = (frame[frame["age_from"] < _TOO_FEW_FROM] for frame in (rows, yearly))
        canvas.remarks.append(f"Bands from age {_TOO_FEW_FROM} are left out.")
    rows = rows.assign(period=period_names(rows))
    rows = rows[rows["period"].isin(canvas.some(rows["period"], 6, "periods"))]
    parts, mapped = groups(rows, ["sex"]), len(yearly) > 0
    axes = canvas.grid(2 if mapped else 1, len(parts), 2.9, sharey="row")
    for ax, part in zip(axes[0], parts, strict=True):
        for period_rows in groups(part, ["period"]):
            middle = (period_rows["age_from"] + period_rows["age_to"]) / 2
            ax.plot(
                middle,
                period_rows["improvement"],
                **canvas.look(period_rows["period"].iloc[0], marker=False),
            )
        marks.reference(ax, 0)
        marks.per_cent(ax.yaxis)
        ax.set(title=sex_name(part["sex"].iloc[0]), xlabel="Age", ylabel="Fall in mortality a year")
    if not mapped:
        return
    for ax, part in zip(axes[1], groups(yearly, ["sex"]), strict=True):
        spans = part[["start", "end"]].drop_duplicates().sort_values("start").to_numpy()
        table = part.set_index(["age_from", "start"])["improvement"].unstack()
        if (spans[1:, 0] == spans[:-1, 1]).all():  # From one table to the next.
            edges = np.append(spans[:, 0], spans[-1, 1]).astype(float)
        else:  # Overlapping periods, each at its middle year.
            starts = np.arange(spans[0, 0], spans[-1, 0] + 2)
            table, edges = table.reindex(columns=starts[:-1]), starts + np.ptp(spans[0]) / 2 - 0.5
        ages = [*table.index, part["age_to"].max() + 1]
        mesh = marks.heat_map(ax, edges, ages, table, _IMPROVEMENT_LIMIT)
        ax.set_title(f"{sex_name(part['sex'].iloc[0])}, over time")
    marks.per_cent(marks.colour_bar(canvas, mesh, axes[1], "Fall in mortality a year"))


def gains(canvas: Canvas, result: Gains) -> None:
    """Draw each period's gain at the first age and at the later one."""
    for ax, rows in canvas.panels(result.rows, ["sex"], sharey=True):
        for place, (name, age) in enumerate([("gain", "first_age"), ("gain_at_age", "age")]):
            label = f"At age {rows[age].iloc[0]}".replace("At age 0", "At birth")
            look = canvas.key(label, patch=True, color=style.colour(4 * place))
            ax.bar(np.arange(len(rows)) + 0.38 * place - 0.19, rows[name], 0.36, **look)
        marks.categories(ax, period_names(rows))
        marks.reference(ax, 0)
        ax.set(xlabel="Period", ylabel="Gain (years)")


def paces(canvas: Canvas, result: Result) -> None:
    """Draw the months gained a year in each period, past and projected."""
    for ax, rows in canvas.panels(result.rows, ["age", "sex"], 2.3, sharey=True):
        for projected, part in rows.reset_index().groupby("projected"):
            label, colour = ("Projected", style.colour(0)) if projected else ("Past", style.MUTED)
            look = canvas.key(label, patch=True, color=colour)
            bars = ax.bar(part.index, part["months"], 0.6, **look)
            ax.bar_label(bars, fmt="%.1f", size=7.5, padding=2)
        marks.categories(ax, rows["years"], 48)
        marks.reference(ax, 0)
        ax.margins(y=0.15)
        ax.set_ylabel("Months a year")


def gains_by_age(canvas: Canvas, result: GainsByAge) -> None:
    """Draw the years that each band of ages added, in each period."""
    rows = result.rows.assign(period=period_names(result.rows))
    rows = rows[rows["period"].isin(canvas.some(rows["period"], 6, "periods"))]
    for ax, part in canvas.panels(rows, ["period", "sex"], 1.9, sharex=True, sharey=True):
        widths = (part["age_to"] - part["age_from"] + 1).to_numpy(float, copy=True)
        widths[-1] = widths[0]  # The last band is open.
        colour = style.SEX_COLOURS[part["sex"].iloc[0]]
        ax.bar(part["age_from"], part["gain"], widths, align="edge", color=colour, ec=style.PAPER)
        marks.reference(ax, 0)
        ax.grid(False, axis="x")
        ax.set_title(f"{part['gain'].sum():+.2f} in all", loc="right", color=style.MUTED, size=9)
        ax.set(xlabel="Age", ylabel="Gain (years)")
        ax.label_outer()


def standardised(canvas: Canvas, result: StandardisedRates) -> None:
    """Draw standardised rates on a log scale, with their trend lines."""
    shown = canvas.some(result.rows["population"], _MOST_POPULATIONS, "populations")
    rows, lines = result.rows[result.rows["population"].isin(shown)], result.lines
    trends = len(shown) <= 4
    canvas.title = canvas.title.removesuffix(", and their yearly fall")
    canvas.subtitle = "Age-standardised, on a log scale"
    if trends:
        canvas.subtitle += ", with trend lines"
    panels = canvas.panels(rows, ["sex"], 3.2, sharey=True)
    for ax, part in panels:
        for population_rows in groups(part, ["population"]):
            code, sex = population_rows["population"].iloc[0], population_rows["sex"].iloc[0]
            look = canvas.look(code, line=not trends, marker=trends)
            ax.plot(
                population_rows["year"],
                population_rows["rate"],
                **look,
                markersize=3,
                linewidth=1.2,
            )
            yearly = lines[(lines["population"] == code) & (lines["sex"] == sex)]
            for line in yearly.to_dict("records") if trends else ():
                x, y = [line["start"], line["end"]], [line["start_rate"], line["end_rate"]]
                ax.plot(x, y, color=look["color"], linewidth=1.1)
        marks.whole_numbers(ax.xaxis)
        ax.set(xlabel="Year", ylabel="Deaths per 100,000")
    marks.logarithmic(panels[0][0])


def breaks(canvas: Canvas, result: TrendBreaks) -> None:
    """Draw the index, its broken trend, and the range of each break that passed the test."""
    for ax, part in canvas.panels(result.index, ["sex"], 3, sharey=True):
        ax.plot(part["year"], part["index"], **canvas.key("Index", **marks.OBSERVED))
        ax.plot(part["year"], part["trend"], **canvas.key("Trend", color=style.colour(0)))
        rows = result.rows[result.rows["sex"] == part["sex"].iloc[0]]
        significant = rows[rows["significant"].astype(bool)].to_dict("records")
        for change in significant:
            ax.axvline(change["year"], **canvas.key("Break", color=style.colour(1), linewidth=1.2))
            look = canvas.key("Its likely range", patch=True, color=style.colour(1), alpha=0.12)
            ax.axvspan(change["earliest"], change["latest"], linewidth=0, **look)
        years = ", ".join(str(change["year"]) for change in significant)
        breaks_in = "breaks in" if len(significant) > 1 else "break in"
        title = f"{breaks_in} {years}" if significant else "no significant break"
        marks.whole_numbers(ax.xaxis)
        ax.set(title=f"{ax.get_title('left')}: {title}", xlabel="Year", ylabel="Index, k(t)")


def checks(canvas: Canvas, result: DataChecks) -> None:
    """Draw one population's rates, or the years that each of several covers."""
    data = result.data
    if not data.has_population:
        return _coverage(canvas, result.rows)
    if data.has_rates:
        return _rates(canvas, data.to_frame())
    ax = canvas.grid(1, 1)[0, 0]
    for sex in data.sexes:
        seen = observed_expectancy(data, sex, 0, 0)
        ax.plot(seen.index, seen, **marks.sex_look(canvas, sex))
    ax.set(xlabel="Year", ylabel="Life expectancy at birth (years)")
    return None


def cells(canvas: Canvas, result: Result) -> None:
    """Draw the rates as they were read."""
    _rates(canvas, result.rows)


def _rates(canvas: Canvas, rows: pd.DataFrame) -> None:
    """Draw some years' rates and, for annual data, every cell against its neighbours in time."""
    years = canvas.some(np.sort(rows["year"].unique()), 4, "years' rates")
    annual = bool((np.diff(np.unique(rows["year"])) == 1).sum() >= 4)
    parts = groups(rows, ["sex"])
    axes = canvas.grid(2 if annual else 1, len(parts), 2.9, sharey="row")
    for ax, part in zip(axes[0], parts, strict=True):
        for year in years:
            of_year = part[part["year"] == year]
            ax.plot(
                of_year["age"],
                of_year["rate"],
                **canvas.look(str(year), marker=False),
                linewidth=1.3,
            )
        title = f"{sex_name(part['sex'].iloc[0])}: death rates"
        ax.set(title=title, xlabel="Age", ylabel="Deaths per year lived")
    marks.logarithmic(axes[0, 0])
    if not (rows["rate"] > 0).all():
        canvas.remarks.append("Cells with no deaths or no figure are gaps in the lines.")
    if not annual:
        return
    counted = rows["exposure"].notna().any()
    for ax, part in zip(axes[1], parts, strict=True):
        cells = part.set_index(["year", "age"])
        rates, exposure = (cells[name].unstack() for name in ("rate", "exposure"))
        every_year = rates.reindex(range(rates.index[0], rates.index[-1] + 1))
        usual = every_year.rolling(5, center=True, min_periods=3).mean().loc[rates.index]
        excess = (rates - usual) / ((usual / exposure) ** 0.5 if counted else usual / 100)
        long = excess.dropna(how="all").melt(ignore_index=False).reset_index()
        mesh = marks.cell_map(ax, long, "value", 5 if counted else 30)
        ax.set_title(f"{sex_name(part['sex'].iloc[0])}: each rate against its five-year mean")
    unit = "Poisson standard errors" if counted else "Per cent"
    marks.colour_bar(canvas, mesh, axes[1], f"{unit} above it")


def _coverage(canvas: Canvas, rows: pd.DataFrame) -> None:
    shown = canvas.some(rows["population"], 60, "populations")
    rows = rows.drop_duplicates("population").set_index("population").loc[shown]
    if not rows["years"].any():
        raise DataError(
            "No population could be read, so there is nothing to plot.", code="no-picture"
        )
    ax = canvas.grid(1, 1, 0.2 * len(rows))[0, 0]
    for place, years_held in enumerate(rows["years"]):
        for span in filter(None, years_held.split(", ")):
            first, last = as_span(span, "years")
            ax.barh(place, last - first + 1, 0.6, left=first - 0.5, color=style.colour(0))
    marks.listing(ax, shown)
    marks.whole_numbers(ax.xaxis)
    ax.set(xlabel="Years held", ylabel="Population")
