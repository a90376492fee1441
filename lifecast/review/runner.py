"""`run_review`: every output of a review file, with a record of how it was made."""

import json
import logging
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from os.path import realpath
from pathlib import Path
from typing import Any

import pandas as pd

from lifecast.catalogue import ANALYSES
from lifecast.data.mortality import MortalityData
from lifecast.errors import InputError, SettingError, caught_warnings, unknown
from lifecast.io.files import declare_output, note_input, transaction, write_atomically
from lifecast.messages import Message, Messages, merge_models
from lifecast.models.fit import Fit
from lifecast.models.registry import label_of
from lifecast.models.window import fit_model
from lifecast.report.formats import save
from lifecast.report.style import caption_path, is_picture
from lifecast.result import Result
from lifecast.review.check import check_run
from lifecast.review.plan import (
    RECORD,
    FittedTable,
    Output,
    Plan,
    error_context,
    needs_no_data,
    read_plan,
)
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
        """Return it with each output's settings as that output hands them over."""
        outputs = {name: result.handed_over().provenance for name, result in self.results.items()}
        return replace(self, provenance={**self.provenance, "outputs": outputs})

    def to_text(self) -> str:
        """Return every output's table and then the summary; after a check, the summary alone."""
        if self.differences is not None:
            return super().to_text()
        tables = [f"[{name}] {result.to_text()}" for name, result in self.results.items()]
        return "\n\n\n".join([*tables, super().to_text()])


def run_review(
    path: str | Path,
    *,
    folder: str | Path | None = None,
    check: str | Path | None = None,
    executor: Executor | None = None,
) -> Review:
    """Run a review file, and write its outputs and `record.json`. If one fails, none is written.

    Parameters
    ----------
    path
        The review's TOML file. The paths in it are relative to it.
    folder
        Where to write, in place of the folder that the file names.
    check
        The record of an earlier run, to compare the data and every figure with. Nothing is written
        then, unless `folder` is given.
    executor
        Any `concurrent.futures` executor, for backtests, sensitivities and refits; by default,
        local processes if the work is long. The figures do not depend on it.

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
        earlier = None if check is None else read_record(check)
        return _run_plan(read_plan(path), folder, check, earlier, executor)


def review_fit(path: str, name: str | None) -> Fit:
    """Fit a model as the first output of a review that uses it does. Nothing is written."""
    plan, found = read_plan(path), dict[str, tuple[Any, Output]]()
    for output in plan.outputs:
        given = output.arguments.get("models", output.arguments.get("model", []))
        for model in given if isinstance(given, list) else [given]:
            label = model.label if isinstance(model, Fit) else label_of(model)
            found.setdefault(label, (model, output))
    with error_context(plan.path):
        if not found:
            raise SettingError('No output names a model. Add one, as in models = ["cso"].')
        if name is None and len(found) > 1:
            raise SettingError(f"Say which model, as in {path}#{next(iter(found))}.")
        if name is not None and name not in found:
            raise SettingError(unknown("model", name, found))
    model, output = found[name or next(iter(found))]
    if isinstance(model, Fit):
        return model
    if (data := plan.read_data(output.data)) is None:
        raise SettingError(f"The data of {path}, [data.{output.data}], are not there. Supply them.")
    window = (output.arguments.get(key) for key in ("fit_years", "fit_ages"))
    return fit_model(model, data.select(sex=output.sex), *window)


def _run_plan(
    plan: Plan,
    folder: str | Path | None,
    check: str | Path | None,
    earlier: Mapping[str, Any] | None,
    executor: Executor | None,
) -> Review:
    target = Path(folder) if folder is not None else plan.folder if check is None else None
    _declare_files(plan, target)
    data: dict[str | None, MortalityData | None] = {}
    reading_warnings: dict[str | None, list[str]] = {}
    for name in dict.fromkeys(output.data for output in plan.outputs):
        with caught_warnings() as reading_warnings[name]:
            data[name] = plan.read_data(name)

    results: dict[str, Result] = {}
    for number, output in enumerate(plan.outputs, start=1):
        if (chosen := data[output.data]) is not None:
            _LOG.info("Output %d of %d: %s", number, len(plan.outputs), output.name)
            with error_context(plan.path, f"outputs.{output.name}"):
                result = _with_model_texts(
                    _run(output, chosen, executor, results), plan.model_texts
                )
            lines = dict.fromkeys([*reading_warnings[output.data], *result.warnings])
            results[output.name] = replace(result, warnings=tuple(lines))
    record = make_record(plan, results)
    if target is not None:
        _write(plan, results, record, target)

    status = {
        output.name: "done" if output.name in results else "skipped" for output in plan.outputs
    }
    checked = None if earlier is None else check_run(plan, earlier, record)
    if checked is not None:
        status |= checked.status
    messages = Messages(warnings=_warnings_by_output(results))
    messages.note(f"Each output's notes, on the rules that were applied, are in {RECORD}.")
    for name, held in data.items():
        if name is not None and held is None:
            skipped = ", ".join(output.name for output in plan.outputs if output.data == name)
            source = plan.data[name]["source"]
            messages.warn(f"{source} is not there, so these are skipped: {skipped}.")
    messages.warn(*_unused_and_stale(plan, results, target))
    rows = [
        (one.name, one.analysis, status[one.name], *_rows_and_files(one, results, target))
        for one in plan.outputs
    ]
    return Review(
        rows=pd.DataFrame(rows, columns=["output", "analysis", "status", "rows", "files"]),
        title=plan.title,
        basis=(
            *([] if target is None else [f"Written to {target}, with {RECORD}."]),
            *([] if checked is None else [f"Checked against {check}.", *checked.circumstances]),
        ),
        notes=messages.notes,
        warnings=messages.warnings,
        provenance={
            **{key: record[key] for key in ("review", "versions")},
            "outputs": {name: one["provenance"] for name, one in record["outputs"].items()},
        },
        results=results,
        differences=None if checked is None else checked.differences,
        circumstances=() if checked is None else checked.circumstances,
    )


def _run(
    output: Output, data: MortalityData, executor: Executor | None, earlier: Mapping[str, Any]
) -> Result:
    analysis, arguments = ANALYSES[output.analysis], dict(output.arguments)
    if "executor" in analysis.parameters:
        arguments["executor"] = executor
    basis = arguments.get("basis")
    if isinstance(basis, dict) and isinstance(basis.get("table"), FittedTable):
        fit = earlier[basis["table"].output]
        # A valuation takes the whole fit, so that its page and its workbook hold the study too.
        arguments["basis"] = {**basis, "table": fit if output.analysis == "value" else fit.tables()}
    # A valuation of members must state its mortality, so it is not given the built-in data.
    by_default = output.analysis != "value" and not needs_no_data(arguments)
    if "data" in analysis.parameters and (output.data is not None or by_default):
        arguments["data"] = data.select(sex=output.sex)
    result = analysis.function(**arguments)
    return (
        result if output.title is None else replace(result, title=f"{output.title}\n{result.title}")
    )


def _with_model_texts(result: Result, texts: Mapping[str, str]) -> Result:
    """Keep the review's names for what people read, and the models' texts for what programs do."""
    provenance = dict(result.provenance)
    used = {
        name: text
        for name, text in provenance.get("variants", {}).items()
        if texts.get(name) == text
    }
    for key in provenance.keys() & _BY_MODEL:
        value = provenance[key]
        if isinstance(value, Mapping):
            provenance[key] = {used.get(label, label): one for label, one in value.items()}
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
    files = [file for output in plan.outputs for file in output.files]
    captions = {
        caption_path(one) for one in files if is_picture(one) and plan.plot_style == "paper"
    }
    for name in (RECORD, *files, *sorted(map(str, captions))):
        declare_output(folder / name, "The review's output", make_folder=True)
    if realpath(folder) in map(realpath, plan.inputs):
        raise InputError(f"{folder} holds the review's data. Choose another folder for the output.")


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
    return len(results[output.name].rows), "" if folder is None else " ".join(output.files)


def _warnings_by_output(results: Mapping[str, Result]) -> list[str]:
    """Give each warning once, after the outputs that it belongs to."""
    merged = merge_models(
        Message(line, [name]) for name, result in results.items() for line in result.warnings
    )
    return [f"[{', '.join(message.models)}] {message.text}" for message in merged]


def _unused_and_stale(plan: Plan, results: Mapping[str, Result], folder: Path | None) -> list[str]:
    """Warn of what a reader could take to be part of this run, but is not."""
    lines = []
    if plan.unused:
        lines.append(f"No output names {', '.join(plan.unused)}, so no figure rests on them.")
    skipped = [file for one in plan.outputs if one.name not in results for file in one.files]
    if folder is not None and (stale := [file for file in skipped if (folder / file).exists()]):
        lines.append(
            f"Left in {folder} by an earlier run, and not in {RECORD}: {', '.join(stale)}."
        )
    return lines
