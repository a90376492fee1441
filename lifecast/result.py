"""`Result`: a table of figures, with its notes, warnings and provenance."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from lifecast.arrays import Frozen
from lifecast.catalogue import resolve
from lifecast.diagnostics import Diagnostic, Wording, as_diagnostics, worded
from lifecast.text import NOT_CONVERGED, html_table, text_table, with_warnings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lifecast.data.mortality import MortalityData


class Plotted(Frozen):
    """Base class for objects that have a `plot` method."""

    picture: ClassVar[str] = ""
    """The function in `report.plots` that draws it, as "module:name"."""

    def plot(
        self, style: str = "screen", *, ax: "Axes | Iterable[Axes] | None" = None, **options: Any
    ) -> "Figure":
        """Return a picture, which needs no screen.

        Parameters
        ----------
        style
            "screen", or "paper": in words, with a source line, and with its basis and warnings
            moved to the figure's `caption`.
        ax
            Matplotlib axes to draw in: one for each panel of the picture, row by row. The rest of
            their figure is left alone, so the basis and the warnings are only in its `caption`.
        **options
            A `Projection` takes `age`, `sex`, `kind` and `noise`, as `life_expectancy` does. A
            `Fit` takes `show`: "parameters" (the default), "rates", "residuals", "scatter",
            "indices" or "fans". The last two take `to`, `paths` and `seed`, and "fans" `age`.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`.

        Examples
        --------
        >>> import lifecast as lc
        >>> fit = lc.LeeCarter().fit(lc.testing.simulated_data())
        >>> fit.plot(show="rates").savefig("rates.png")
        """
        return resolve("report.plots:plot")(self, style, ax=ax, **options)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Plotted):
    """What every analysis returns, and every command writes.

    Attributes
    ----------
    title
        What the table shows.
    basis
        Lines that always go with the figures: the data, and the years and ages fitted.
    notes
        The rules and fallbacks that were applied.
    warnings
        Weaknesses of the figures.
    provenance
        The data's source and checksum, every setting in force and the seed, in JSON's types.
    """

    page: ClassVar[str] = ""
    """The function in `report.html` that gives its sections or its whole document, as
    "module:name", if the plain ones will not do."""
    whole_in_word: ClassVar[bool] = False
    """Whether its Word file holds all that its page does, and not only its table."""

    rows: "pd.DataFrame"
    title: str
    basis: tuple[str, ...] = ()
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    model_texts: Mapping[str, str] = field(default_factory=dict)
    """What the `model` column of a file holds for each name that a review file gave a model."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_diagnostics(self.notes, "note"))
        object.__setattr__(self, "warnings", as_diagnostics(self.warnings, "warning"))

    def worded(self, wording: Wording) -> Self:
        """Return the result with its notes and warnings as a front end writes them."""
        basis = (
            line.worded(wording) if isinstance(line, Diagnostic) else line for line in self.basis
        )
        notes, warnings = worded(self.notes, wording), worded(self.warnings, wording)
        return replace(self, basis=tuple(basis), notes=notes, warnings=warnings)

    @property
    def currency(self) -> str:
        """The code of the currency of its amounts, or "" if that is unknown or it has none."""
        return self.provenance.get("currency", "")

    def to_frame(self) -> "pd.DataFrame":
        """Return the figures, with the columns of the CSV output."""
        return self.for_files(self.rows).copy()

    def save(self, path: str | Path) -> None:
        """Write it in the format that the file's suffix names.

        Parameters
        ----------
        path
            Ends in .csv, .json or .parquet for the rows; .docx, .tex, .md or .txt for the table as
            it is read; .xlsx for both; .html for a page; or .png, .svg or .pdf for a picture.
        """
        resolve("report.formats:save")(self, path)

    @property
    def streamed(self) -> bool:
        """Whether its rows are too many to hold, so that `blocks` generates them for a file."""
        return False

    def blocks(self) -> Iterator["pd.DataFrame"]:
        """Yield the rows of a file in parts."""
        yield self.to_frame()

    def for_files(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """Replace a review file's own model names, such as "low", with the full model texts."""
        if self.model_texts and "model" in table:
            return table.assign(
                model=table["model"].map(lambda name: self.model_texts.get(name, name))
            )
        return table

    def readable(self) -> "pd.DataFrame":
        """Return the figures laid out for a person. A subclass may pivot and round them."""
        return self.rows

    @property
    def parts(self) -> Sequence["Result"]:
        """The results whose tables are read in turn: for most, only itself."""
        return [self]

    def handed_over(self) -> "Result":
        """Return a copy that is safe to publish: it reveals no individual's pension amount."""
        return self

    def further_tables(self) -> Mapping[str, "pd.DataFrame"]:
        """Return what a workbook holds beside the rows, by the name of its sheet."""
        return {}

    def __repr__(self) -> str:
        return with_warnings(self.to_text(), self.warnings)

    def _repr_html_(self) -> str:
        return html_table(self.readable(), self.title, self.warnings, self.basis, self.notes)

    def to_text(self) -> str:
        """Return the title, the readable table and the basis of each part as plain text."""
        return "\n\n\n".join(part.own_text() for part in self.parts)

    def own_text(self) -> str:
        """Return its own title, readable table and basis as plain text."""
        pieces = [self.title, text_table(self.readable()), "\n".join(self.basis)]
        return "\n\n".join(filter(None, pieces))


def data_provenance(data: "MortalityData") -> dict[str, Any]:
    """Return what identifies the data behind a result."""
    return {"source": data.source, "checksum": data.checksum, "population": data.population}


def data_line(data: "MortalityData") -> str:
    """Return the line of a basis that names the population and its source."""
    return f"Data: {', '.join(filter(None, [data.population, data.source]))}."


def marked(
    rows: "pd.DataFrame", column: str = "model", within: Sequence[str] = ()
) -> "pd.DataFrame":
    """Append "(not converged)" to the labels in `column` whose fits did not converge.

    A label is marked in all its rows, or in all that agree in the columns `within`.
    """
    converged = rows.groupby([*within, column])["converged"].transform("all")
    return rows.assign(**{column: rows[column].where(converged, rows[column] + NOT_CONVERGED)})
