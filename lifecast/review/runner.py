"""`run_review`: every output of a review file, with a record of how it was made."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os.path import realpath
from pathlib import Path
from typing import Any

import pandas as pd

from lifecast.catalogue import ANALYSES
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import REVIEW, Diagnostic, Messages, note, warning, worded
from lifecast.errors import InputError, SettingError, caught_warnings, unknown_name, warn
from lifecast.io.files import declare_output, note_input, transaction, write_atomically
from lifecast.models.fit import Fit
from lifecast.models.registry import label_of
from lifecast.models.window import fit_model
from lifecast.options.declare import takes
from lifecast.options.review import RunOptions
from lifecast.parallel import open_executor
from lifecast.report.formats import save
from lifecast.report.style import caption_path, is_picture
from lifecast.result import Result
from lifecast.review.check import check_run
from lifecast.review.plan import RECORD, FittedTable, Output, Plan, error_context, needs_no_data
from lifecast.review.reader import read_plan
from lifecast.review.record import make_record, read_record

_LOG = logging.getLogger("lifecast")
_BY_MODEL = {"models", "lead", "bases", "origin", "fit"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Review(Result):
    """The result of `run_review`: a row for each output, saying what became of it.

    Attributes
    ----------
    results
        Each output's own result, by name.
    differences
        After a check, a line for each output that does not agree with the record.
    circumstances
        After a check, the data and the settings that moved, and what
        else was not the same in the two runs, such as a library's version.
    """

    results: Mapping[str, Result]
    differences: tuple[str, ...] | None = None
    circumstances: tuple[str, ...] = ()

    def handed_over(self) -> "Review":
        """Return a copy that is safe to publish, with each output's provenance made safe too."""
        outputs = {name: result.handed_over().provenance for name, result in self.results.items()}
        return replace(self, provenance={**self.provenance, "outputs": outputs})

    @property
    def parts(self) -> list[Result]:
        """Every output's table and then the summary; after a check, the summary alone."""
        outputs = self.results.values() if self.differences is None else ()
        return [*(part for result in outputs for part in result.parts), self]

    def to_text(self) -> str:
        """Return the text of its parts, with each output's name before its title."""
        outputs = self.results.items() if self.differences is None else ()
        tables = [f"[{name}] {result.to_text()}" for name, result in outputs]
        return "\n\n\n".join([*tables, self.own_text()])


@takes(RunOptions)
def run_review(options: RunOptions) -> Review:
    """Run a review file, and write its outputs and `record.json`. If one fails, none is written.

    Returns
    -------
    Review
        A row for each output, with the columns `output`, `analysis`, `status` ("done", "skipped",
        and after a check "agrees" or "differs"), `rows` (how many it has) and `files`. `results`
        holds each output's own result by name. After a check, `differences` has a line for each
        output that does not agree; without one it is None. `circumstances` then names the
        versions and the settings that moved since the record.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import lifecast as lc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "review.toml")
    ...     _ = path.write_text('[outputs.past]\\nanalysis = "gains"')
    ...     first = lc.run_review(path)
    ...     again = lc.run_review(path, check=Path(folder, "review-output", "record.json"))
    >>> first.to_frame()[["output", "status", "files"]]
      output status     files
    0   past   done  past.csv
    >>> again.differences
    ()
    """
    with transaction():
        earlier = None if options.check is None else read_record(Path(options.check))
        plan = read_plan(Path(options.path))
        folder = plan.folder if earlier is None else None
        if options.folder is not None:
            folder = Path(options.folder)
        _declare_files(plan, folder)
        with open_executor(options) as executor:
            results = _run_outputs(plan, folder, executor)
        record = make_record(plan, results)
        if folder is not None:
            _write(plan, results, record, folder)
        return _summary(plan, options, folder, results, record, earlier)


def review_fit(path: str, name: str | None) -> Fit:
    """Fit a review's model with the data and window of the first output that uses it."""
    plan, uses = read_plan(path), dict[str, tuple[Any, Output]]()
    for output in plan.outputs:
        models = output.arguments.get("models", output.arguments.get("model", []))
        for model in models if isinstance(models, list) else [models]:
            label = model.label if isinstance(model, Fit) else label_of(model)
            uses.setdefault(label, (model, output))
    with error_context(plan.path):
        if not uses:
            raise SettingError(
                "No output names a model.",
                code="missing-option",
                remedy="Add one, as in [[models=cso]].",
            )
        if name is None and len(uses) > 1:
            raise SettingError(
                "It has several models.",
                code="several-models",
                remedy=f"Say which model, as in {path}#{next(iter(uses))}.",
            )
        if name is not None and name not in uses:
            raise unknown_name("model", name, uses)
    model, output = uses[name or next(iter(uses))]
    if isinstance(model, Fit):
        return model
    if (data := plan.read_data(output.data)) is None:
        raise SettingError(
            f"The data of {path}, [data.{output.data}], are not there.",
            code="no-such-file",
            remedy="Supply them.",
        )
    window = (output.arguments.get(key) for key in ("fit_years", "fit_ages"))
    return fit_model(model, data.select(sex=output.sex), *window)


def _run_outputs(plan: Plan, folder: Path | None, executor: Executor | None) -> dict[str, Result]:
    """Return the result of each output, apart from those whose optional data are missing."""
    data: dict[str | None, MortalityData | None] = {}
    reading_warnings: dict[str | None, list[Diagnostic]] = {}
    for name in dict.fromkeys(output.data for output in plan.outputs):
        with caught_warnings() as reading_warnings[name]:
            data[name] = plan.read_data(name)

    results: dict[str, Result] = {}
    for number, output in enumerate(plan.outputs, start=1):
        if (chosen := data[output.data]) is None:
            continue
        _LOG.info("Output %d of %d: %s", number, len(plan.outputs), output.name)
        with error_context(plan.path, f"outputs.{output.name}"), caught_warnings() as issued:
            arguments = _arguments(output, chosen, folder, executor, results)
            result = ANALYSES[output.analysis].function(**arguments)
        warn(*worded(_without_shared(issued, output), REVIEW))
        warnings = (*reading_warnings[output.data], *_without_shared(result.warnings, output))
        title = result.title if output.title is None else f"{output.title}\n{result.title}"
        result = replace(result, title=title, warnings=warnings).worded(REVIEW)
        results[output.name] = _with_model_texts(result, plan.model_texts)
    return results


def _arguments(
    output: Output,
    data: MortalityData,
    folder: Path | None,
    executor: Executor | None,
    earlier: Mapping[str, Any],
) -> dict[str, Any]:
    """Return an output's keywords, with what is only known once the review runs."""

    def with_fitted_tables(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_fitted_tables(item) for key, item in value.items()}
        if isinstance(value, list):
            return [with_fitted_tables(item) for item in value]
        if not isinstance(value, FittedTable):
            return value
        # A valuation takes the whole fit, so that its page and its workbook hold the study too.
        fit = earlier[value.output]
        return fit if output.analysis == "value" else fit.tables()

    arguments = with_fitted_tables(dict(output.arguments))
    declared = ANALYSES[output.analysis].options.declared
    if executor is not None and "executor" in declared:
        arguments.pop("workers", None)  # The person who runs the review has the last word.
        arguments["executor"] = executor
    if folder is not None:
        arguments |= {key: str(folder / file) for key, file in output.written.items()}
    # A valuation of members must state its mortality, so it is not given the built-in data.
    by_default = output.analysis != "value" and not needs_no_data(arguments)
    if "data" in declared and (output.data is not None or by_default):
        arguments["data"] = data.select(sex=output.sex)
    return arguments


def _without_shared(warnings: Iterable[Diagnostic], output: Output) -> list[Diagnostic]:
    """Drop the warning that an output has no use for the seed or the paths of the whole review."""
    return [
        diagnostic
        for diagnostic in warnings
        if not (
            diagnostic.code == "unused-option" and set(diagnostic.options[:1]) & {*output.shared}
        )
    ]


def _summary(
    plan: Plan,
    options: RunOptions,
    folder: Path | None,
    results: Mapping[str, Result],
    record: Mapping[str, Any],
    earlier: Mapping[str, Any] | None,
) -> Review:
    """Say what became of each output, and how the run compares with any earlier record."""
    status = {
        output.name: "done" if output.name in results else "skipped" for output in plan.outputs
    }
    basis = [] if folder is None else [f"Written to {folder}, with {RECORD}."]
    checked = None if earlier is None else check_run(plan, earlier, record)
    if checked is not None:
        status |= checked.status
        basis += [f"Checked against {options.check}.", *checked.circumstances]
    messages = Messages(_not_in_this_run(plan, results, folder))
    if not any("executor" in ANALYSES[output.analysis].options.declared for output in plan.outputs):
        circumstance = "on a review with no backtest or sensitivity"
        messages.add(*options.unused(circumstance, "workers", "scheduler"))
    where_notes_are = f"Each output's notes, on the rules that were applied, are in {RECORD}."
    rows = [
        (
            output.name,
            output.analysis,
            status[output.name],
            *_rows_and_files(output, results, folder),
        )
        for output in plan.outputs
    ]
    return Review(
        rows=pd.DataFrame(rows, columns=["output", "analysis", "status", "rows", "files"]),
        title=plan.title,
        basis=tuple(basis),
        notes=(note("notes-in-record", where_notes_are),),
        warnings=(*_warnings_by_output(results), *messages.warnings),
        provenance={
            **{key: record[key] for key in ("review", "versions")},
            "outputs": {name: output["provenance"] for name, output in record["outputs"].items()},
        },
        results=results,
        differences=None if checked is None else checked.differences,
        circumstances=() if checked is None else checked.circumstances,
    )


def _with_model_texts(result: Result, texts: Mapping[str, str]) -> Result:
    """Put full model texts in the provenance and data files. Readable tables keep short names."""
    provenance = dict(result.provenance)
    used = {
        name: text
        for name, text in provenance.get("variants", {}).items()
        if texts.get(name) == text
    }
    for key in provenance.keys() & _BY_MODEL:
        value = provenance[key]
        if isinstance(value, Mapping):
            provenance[key] = {used.get(label, label): part for label, part in value.items()}
        elif isinstance(value, list):
            provenance[key] = [used.get(label, label) for label in value]
        else:
            provenance[key] = used.get(value, value)
    return replace(result, provenance=provenance, model_texts=used)


def _declare_files(plan: Plan, folder: Path | None) -> None:
    for path in plan.inputs:  # Also those that no output reads, and those that are not there yet.
        note_input(path)
    if folder is None:
        return
    files = [file for output in plan.outputs for file in output.all_files]
    captions = {
        caption_path(file) for file in files if is_picture(file) and plan.plot_style == "paper"
    }
    for name in (RECORD, *files, *sorted(map(str, captions))):
        declare_output(folder / name, "The review's output", make_folder=True)
    if realpath(folder) in map(realpath, plan.inputs):
        raise InputError(
            f"{folder} holds the review's data.",
            code="overwrites-input",
            remedy="Choose another folder for the output.",
        )


def _write(plan: Plan, results: Mapping[str, Result], record: dict[str, Any], folder: Path) -> None:
    for output in plan.outputs:
        if output.name in results:
            for file in output.files:
                with error_context(plan.path, f"outputs.{output.name}"):
                    save(results[output.name], folder / file, plan.plot_style)
    write_atomically(folder / RECORD, json.dumps(record, indent=1, allow_nan=False) + "\n")


def _rows_and_files(
    output: Output, results: Mapping[str, Result], folder: Path | None
) -> tuple[int, str]:
    if output.name not in results:
        return 0, ""
    return len(results[output.name].rows), "" if folder is None else " ".join(output.all_files)


def _warnings_by_output(results: Mapping[str, Result]) -> list[Diagnostic]:
    """Give each warning once, prefixed with the names of the outputs that it applies to."""
    outputs: dict[Diagnostic, list[str]] = {}
    for name, result in results.items():
        for diagnostic in result.warnings:
            outputs.setdefault(diagnostic, []).append(name)
    return [
        diagnostic.changed(
            text=f"[{', '.join(names)}] {diagnostic.subject}{diagnostic.text}", models=(), sex=None
        )
        for diagnostic, names in outputs.items()
    ]


def _not_in_this_run(
    plan: Plan, results: Mapping[str, Result], folder: Path | None
) -> Iterator[Diagnostic]:
    """Warn of what a reader could take to be part of this run, but is not."""
    skipped = [output for output in plan.outputs if output.name not in results]
    for name, keywords in plan.data.items():
        if names := ", ".join(output.name for output in skipped if output.data == name):
            yield warning(
                "outputs-skipped",
                f"{keywords['source']} is not there, so these are skipped: {names}.",
                "The other outputs are not affected.",
            )
    if plan.unused:
        yield warning(
            "unused-definition",
            f"No output names {', '.join(plan.unused)}.",
            "No figure rests on them.",
        )
    files = [file for output in skipped for file in output.all_files]
    if folder is not None and (stale := [file for file in files if (folder / file).exists()]):
        yield warning(
            "stale-outputs",
            f"Left in {folder} by an earlier run, and not in {RECORD}: {', '.join(stale)}.",
            "They may be out of date. This run's figures are not affected.",
        )
