"""`run_study`: a study from its files to one result, for the command and for review files."""

from dataclasses import replace
from pathlib import Path

from lifecast.analysis.experience.error_report import write_errors, writing_errors
from lifecast.analysis.experience.pooled import column_names
from lifecast.analysis.experience.reader import read_experience
from lifecast.diagnostics import Diagnostic
from lifecast.errors import warn
from lifecast.options.declare import Options, takes
from lifecast.options.experience import (
    ExpectedDeaths,
    ExperienceOptions,
    FitTerms,
    StudyReading,
    StudySelection,
)
from lifecast.parsing import key_values
from lifecast.result import Result


@takes(ExperienceOptions)
def run_study(options: ExperienceOptions) -> Result:
    """Read a scheme's records, and then summarise them or fit a table to them.

    Returns
    -------
    Result
        What `Study.summary`, `Study.fit` or `Study.pool` returns.
    """
    grouping = _grouping(options)
    with writing_errors(options.errors):
        study = read_experience(options.members, keep=grouping, **options.keywords(StudyReading))
    write_errors(options.errors, study.errors())
    study = study.select(**options.keywords(StudySelection))
    result: Result
    if options.show == "pool":
        pool = study.pool()
        result = replace(pool, provenance={**pool.provenance, "currency": options.currency or ""})
    elif options.fit:
        result = fit = study.fit(weight=options.fit, **options.keywords(ExpectedDeaths, FitTerms))
        if options.save_table is not None:
            fit.save_table(Path(options.save_table), key_values(options.profile, None, "profile"))
    else:
        interval, table = options.interval or "auto", options.keywords(ExpectedDeaths)
        result = summary = study.summary(grouping, interval=interval, **table)
        if options.since is not None:
            result = summary.improvement_since(options.since, options.years_between)
    unused = unused_bands(options, [*grouping, "age_band"] if options.fit else grouping)
    warn(*unused)
    return replace(result, warnings=(*result.warnings, *unused))


def unused_bands(options: Options, grouping: list[str]) -> list[Diagnostic]:
    """Warn of bands that were given although no figure is grouped by them."""
    return [
        diagnostic
        for band in ("age_band", "pension_band")
        if band not in grouping
        for diagnostic in options.unused(f"unless the figures are by {band}", f"{band}s")
    ]


def _grouping(options: ExperienceOptions) -> list[str]:
    """Return the columns that the result is grouped or rated by."""
    if options.fit:
        return column_names(options.factors)
    if options.by is None:
        return ["sex", "age_band"]
    return [] if options.by == "all" else column_names(options.by)
