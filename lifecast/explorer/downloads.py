"""What can be taken away from the page, and in which formats."""

import asyncio
from io import BytesIO
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from lifecast.data.countries import is_irish
from lifecast.data.series import BOTH_SEXES
from lifecast.diagnostics import PAGE
from lifecast.errors import SettingError, unknown_name
from lifecast.explorer import views
from lifecast.explorer.controls import PEOPLE, ControlError, beside
from lifecast.explorer.files import REVIEW, File, files_among
from lifecast.explorer.question import ROUGH_PATHS, Question
from lifecast.explorer.reviews import review_text
from lifecast.explorer.scenarios import model_under
from lifecast.explorer.settings import FIGURES, Keywords
from lifecast.explorer.workers import Jobs
from lifecast.models.fit import Fit
from lifecast.report.style import PICTURES

FORMAT_NAMES = {
    "csv": "CSV",
    "xlsx": "Excel",
    "docx": "Word",
    "html": "Page",
    "json": "JSON",
    "tex": "LaTeX",
    "md": "Markdown",
    "png": "PNG",
    "svg": "SVG",
    "pdf": "PDF",
}
_TABLES = ("csv", "xlsx", "docx", "html", "json", "tex", "md")


class Item(NamedTuple):
    """Something to take away. `table` and `chart` name the analyses that give them."""

    title: str
    table: str
    chart: str = ""
    formats: tuple[str, ...] = _TABLES

    @property
    def pictures(self) -> tuple[str, ...]:
        """The formats of its chart."""
        return PICTURES if self.chart else ()


ITEMS = {
    "compare": Item("Models compared", "compare", "compare"),
    "what-if": Item("Scenarios", "sensitivity", "compare"),
    "pension-age": Item("Pension ages", "population", "population"),
    "data": Item("Checks, and observed life expectancy", "checks", "expectancy"),
    "cells": Item("The data as read", "cells", formats=("csv", "xlsx")),
    "report": Item("The report", "report", formats=("html", "docx")),
    "review": Item("The review file", "", formats=("toml", "zip")),
}


async def take(name: str, question: Question) -> None:
    """Make a file such as "compare.csv", from the settings as they stand and on every path."""
    offered = [
        f"{stem}.{kind}" for stem, item in ITEMS.items() for kind in (*item.formats, *item.pictures)
    ]
    if name not in offered:
        raise unknown_name("file", name, offered)
    stem, _, kind = name.partition(".")
    notes: list[str] = []
    if stem == "pension-age":
        question = question.for_everyone()
    if stem == "review":
        content = await _review(question, kind, notes)
    else:
        analysis = ITEMS[stem].chart if kind in PICTURES else ITEMS[stem].table
        asked = await _keywords(question, stem, analysis, notes)
        content = await _result(question, analysis, asked, kind)
    address = f"file/{question.desk.files.hand_over(content)}/{name}"
    await question.reply({"file": address, "note": " ".join(notes)})


async def _outputs(question: Question, notes: list[str]) -> dict[str, Keywords]:
    """Return the keywords of every output, and add notes on any that is left out."""
    settings, scenarios = question.settings, (await question.basis()).scenarios
    compared = await _comparison(question, notes)
    outputs = {"compare": compared, "what-if": settings.what_if(scenarios)}
    pension = await _pension_output(question, notes)
    is_of_one_sex = settings["sex"] in BOTH_SEXES
    if pension and is_of_one_sex:
        notes.append("The report is on one sex, so it leaves out the pension age.")
    with_pensions = bool(pension) and not is_of_one_sex
    report = settings.report(scenarios, compared["models"], with_pensions=with_pensions)
    return {**outputs, **pension, "report": report}


async def _comparison(question: Question, notes: list[str]) -> Keywords:
    """Return the keywords of `compare`, with the models that the page shows."""
    asked = question.settings.compare()
    tried = {model: await question.fit_to_compare(model) for model in asked["models"]}
    if left_out := question.left_out(tried):
        notes.append(left_out)
    return {**asked, "models": [model for model, fit in tried.items() if isinstance(fit, Fit)]}


async def _pension_output(question: Question, notes: list[str]) -> dict[str, Keywords]:
    """Try the pension age. Unless its controls were changed, it may be left out with a note."""
    is_wanted, (data, _) = question.settings.has_own_pension, await question.read()
    if not (is_wanted or is_irish(data.population)):
        notes.append("The pension age is left out, as its settings are still Ireland's.")
        return {}
    asked = await question.pension_keywords()
    try:
        await question.pension_view(question.desk.workers.quick, {**asked, "paths": ROUGH_PATHS})
    except ControlError as placed:
        if is_wanted:
            raise SettingError(
                f"The pension age gives no figures yet. {placed.error.worded(PAGE)}",
                code="pension-age-not-ready",
                remedy="Mend it under “Pension age”, and save again.",
            ) from None
        notes.append(f"The pension age is left out. {placed.error.worded(PAGE)}")
        return {}
    return {"pension-age": asked}


async def _review(question: Question, kind: str, notes: list[str]) -> bytes:
    """Return the review file, alone or in a zip with the dropped files that it needs."""
    reading, outputs = question.settings.reading(), await _outputs(question, notes)
    text = review_text(reading, question.settings.window(), outputs)
    keywords = {**outputs.get("pension-age", {}), **reading}
    dropped = question.desk.files.dropped(keywords)
    beside_it = [
        file.written
        for file in files_among(keywords)
        if file.written != file.place and not (kind == "zip" and file in dropped)
    ]
    if beside_it:
        notes.append(f"To run it, put these beside it: {', '.join(beside_it)}.")
    if kind == "zip":
        return await asyncio.to_thread(_zipped, text, dropped)
    if dropped:
        notes.append("The zip holds those that you dropped.")
    return text.encode()


def _zipped(review: str, dropped: list[File]) -> bytes:
    stream = BytesIO()
    with ZipFile(stream, "w", ZIP_DEFLATED) as archive:
        archive.writestr(REVIEW, review)
        for file in dropped:
            place = Path(file.place)
            for path in sorted(place.iterdir()) if place.is_dir() else [place]:
                archive.write(path, path.relative_to(place.parent))
    return stream.getvalue()


async def _keywords(question: Question, stem: str, analysis: str, notes: list[str]) -> Keywords:
    if stem == "report":
        return (await _outputs(question, notes))["report"]
    if stem == "compare":
        return await _comparison(question, notes)
    if stem == "pension-age":
        return await question.pension_keywords()
    if stem != "what-if":
        return {}
    asked = question.settings.what_if((await question.basis()).scenarios)
    if analysis == "sensitivity":
        return asked
    variants = [model_under(asked["model"], *pair) for pair in asked["scenarios"].items()]
    return {"models": [asked["model"], *variants], **{name: asked[name] for name in FIGURES}}


async def _result(question: Question, analysis: str, asked: Keywords, kind: str) -> bytes:
    """Run an analysis on the page's own fits, and return its file."""
    data, _ = await question.read()
    if asked:
        data = data.select(sex=question.settings.window().get("sex"))
    for name in asked.keys() & {"model", "lead"}:
        asked[name] = await question.fit(asked[name])
    if "models" in asked:
        asked["models"] = [await question.fit(model) for model in asked["models"]]
    arguments = analysis, data, asked, kind
    with beside(None, PEOPLE, unless_named=True):
        return await Jobs(most=1).run(question.desk.workers.files, kind, views.file_of, *arguments)
