"""`SexFit`: what a model estimated for one sex, and helpers for filling one in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lifecast.arrays import Floats, Frozen
from lifecast.calibration.likelihood import Likelihood
from lifecast.data.series import Series
from lifecast.diagnostics import Diagnostic, Severity, as_diagnostics

_SEVERITIES: dict[str, Severity] = {"notes": "note", "warnings": "warning"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SexFit(Frozen):
    """What a model estimated for one sex. It is plain data, so that any fit can be saved.

    Parameters
    ----------
    series
        The cells that were fitted.
    parameters
        Arrays, numbers and text: all that `Model.surface` needs. Arrays by chain and draw whose
        names start "posterior/" or "sample_stats/" make up `Fit.inference_data`.
    settings
        The values that the model chose for settings left open.
    loglik, deviance, npar, nobs
        Poisson or binomial statistics. For a model of your own, `Fit.to_frame` works out any that
        are left empty.
    members
        For a model made of others, their fits, by label.
    converged
        False marks every figure that rests on the fit.
    notes, warnings
        The rules and fallbacks that were applied, and the weaknesses of the fit. Each is a
        `Diagnostic`; plain text is turned into one with the code "text".
    layers
        Set by lifecast when shock years have a partial weight. Each is a share in the blended rates
        and a fit that leaves out more of those years.

    Examples
    --------
    >>> import lifecast as lc
    >>> series = lc.testing.simulated_data().series("male")
    >>> lc.toolkit.SexFit(series=series, parameters={"drift": -0.02}).last_year
    2023
    """

    series: Series
    parameters: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    loglik: float | None = None
    deviance: float | None = None
    npar: int | None = None
    nobs: int | None = None
    converged: bool = True
    notes: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    members: Mapping[str, "SexFit"] = field(default_factory=dict)
    layers: tuple[tuple[float, "SexFit"], ...] = ()

    def __post_init__(self) -> None:
        for name, severity in _SEVERITIES.items():
            lines = getattr(self, name)
            lines = [lines] if isinstance(lines, str) else lines
            object.__setattr__(self, name, as_diagnostics(lines, severity))
        super().__post_init__()

    @property
    def first_age(self) -> int:
        """The youngest age fitted."""
        return int(self.series.ages[0])

    @property
    def last_year(self) -> int:
        """The last year fitted."""
        return int(self.series.years[-1])

    @property
    def jump_off_year(self) -> int:
        """The last year of data that the rates rest on. The pandemic rule takes it past 2019."""
        return int(max([self.last_year, *self.parameters.get("pandemic_years", ())]))

    @property
    def is_logit(self) -> bool:
        """Whether the fit has the logit link."""
        return str(self.parameters.get("link")) == "logit"

    def noted(self, *notes: Diagnostic) -> "SexFit":
        """Return the fit with further notes."""
        return replace(self, notes=(*self.notes, *notes))

    def warned(self, *warnings: Diagnostic) -> "SexFit":
        """Return the fit with further warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))


class ParameterCurve(NamedTuple):
    """A parameter as it is drawn: its title, the labels of its two axes, and its points."""

    title: str
    across: str
    unit: str
    x: Floats
    values: Floats

    @property
    def dimension(self) -> str:
        """What it runs along: "age", "year" or "cohort"."""
        return "cohort" if self.across == "Year of birth" else self.across.lower()


def likelihood_statistics(
    series: Series, log_rates: Floats, npar: int | None, weighted: Likelihood | None = None
) -> dict[str, Any]:
    """Return the `SexFit` statistics of fitted log rates. Likelihood and deviance need counts."""
    likelihood: Any = weighted or series.likelihood()
    statistics = {"npar": npar, "nobs": int(likelihood.used.sum())}
    if not series.has_counts:
        return statistics
    loglik, deviance = likelihood.loglik(log_rates), likelihood.deviance(log_rates)
    return {"loglik": loglik, "deviance": deviance, **statistics}


def suffixes(count: int) -> list[str]:
    """Return the suffixes for `count` period terms: none for a single k, or 1, 2, ... for more."""
    return [""] if count == 1 else [str(number + 1) for number in range(count)]


def period_labels(parameters: Mapping[str, Any]) -> list[str]:
    """Return the suffix of each period term."""
    return suffixes(sum(name[0] == "k" and name[1:].isdigit() for name in parameters) or 1)
