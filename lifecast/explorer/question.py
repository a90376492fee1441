"""`Question`: one set of a page's settings, answered first roughly and then in full."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import Diagnostic
from lifecast.errors import unknown_name
from lifecast.explorer import views
from lifecast.explorer.controls import DATA, PEOPLE, VIEWS, ControlError, beside
from lifecast.explorer.files import Files
from lifecast.explorer.refusals import refusal
from lifecast.explorer.scenarios import checked_model, slider_places
from lifecast.explorer.settings import FIGURES, Keywords, Settings
from lifecast.explorer.workers import Jobs, Worker, WorkerPool
from lifecast.models.fit import Fit
from lifecast.models.registry import label_of
from lifecast.report.vocabulary import model_words

ROUGH_PATHS = 400

_PAUSE_SECONDS = 0.1  # Before the full figures, which are wasted if a slider is still moving.
_WAIT_FOR_FITS_SECONDS = 0.5

Send = Callable[[dict[str, Any]], Awaitable[None]]
Stage = Callable[[Worker, Keywords], Awaitable[views.View]]
"""Works out a view from an analysis's keywords."""


class CentralCase(NamedTuple):
    """The central fit, the scenario of the sliders, and every scenario by its name."""

    fit: Fit
    current: str
    scenarios: dict[str, str]


@dataclass(frozen=True)
class Desk:
    """What a page's questions share: the workers, its files, its data and fits, and its figures."""

    workers: WorkerPool
    files: Files
    fits: Jobs
    figures: Jobs


class Question:
    """The steps that answer some settings. Each is done once, however often it is asked for."""

    def __init__(self, sent: Mapping[str, Any], desk: Desk, reply: Send) -> None:
        self.sent, self.desk, self.reply = sent, desk, reply
        self.settings = Settings(sent, desk.files.by_name)
        self._fitting: dict[str, tuple[str, Worker]] = {}

    async def answer(self) -> None:
        """Send the view that the settings choose."""
        name = self.settings["view"]
        if name not in VIEWS:
            raise unknown_name("view", name, VIEWS)
        await self.reply({"files": list(self.desk.files.by_name)})
        data, _ = await self.read()
        await self.reply(
            {"data": views.data_line(data), "populations": views.population_names(data)}
        )
        if name == "data":
            await self._data()
        elif name == "compare":
            await self._compare()
        elif name == "what-if":
            await self._what_if()
        elif name == "pension-age":
            await self._show(await self.pension_keywords(), self.pension_view)

    def progress(self) -> dict[str, Any]:
        """Say which models are being fitted, and how far a slow one is."""
        names = ", ".join(name for name, _ in self._fitting.values())
        for key, (_, worker) in self._fitting.items():
            if (bar := worker.bar) and self.desk.fits.is_running(key):
                share = bar.total and (bar.done or 0) / bar.total
                return {"text": f"Fitting {names}. {bar.label}", "share": share}
        return {"text": f"Fitting {names}" if names else "Working"}

    async def read(self) -> tuple[MortalityData, list[Diagnostic]]:
        """Return the data, and any warnings on how they were to be read."""
        reading, workers = self.settings.reading(), self.desk.workers
        worker = workers.files if self.desk.files.dropped(reading) else workers.quick
        with beside("read.source", DATA, unless_named=True):
            return await self.desk.fits.run(worker, repr(reading), views.read_data, reading)

    def for_everyone(self) -> "Question":
        """Return the same question with no sex chosen, as the pension age counts both."""
        question = Question({**self.sent, "sex": ""}, self.desk, self.reply)
        question._fitting = self._fitting
        return question

    async def fit(self, model: str) -> Fit:
        """Return a model's fit to the data."""
        data, _ = await self.read()
        with beside("read.population", DATA):
            data.population  # noqa: B018 - it refuses data of which none has been chosen
        key, name, workers = self._key(model), _name(model), self.desk.workers
        worker = workers.slow if checked_model(model).is_slow else workers.quick
        self._fitting[key] = name, worker
        try:
            with beside(None):
                window = self.settings.window()
                return await self.desk.fits.run(worker, key, views.fit, data, model, window)
        except ControlError as placed:
            placed.error = placed.error.within(name)
            placed.fallback = "models" if self.settings["view"] == "compare" else "model"
            raise
        finally:
            self._fitting.pop(key, None)

    async def fit_to_compare(self, model: str) -> Fit | ControlError:
        """Return a model's fit if it can give the figures that are asked for, or else why not."""
        try:
            fit = await self.fit(model)
            asked = self.settings.keywords(*FIGURES)
            with beside(None, unless_named=True):
                await self._fan(self.desk.workers.quick, model, "", _on_few_paths(asked))
        except ControlError as placed:
            return placed
        return fit

    def left_out(self, tried: Mapping[str, Fit | ControlError]) -> str:
        """Say which models of a comparison failed, and why. If all did, raise the first's error."""
        failed = {model: why for model, why in tried.items() if isinstance(why, ControlError)}
        if len(failed) == len(self.settings.compare()["models"]):
            raise next(iter(failed.values()))
        names_of: dict[str, list[str]] = {}
        for model, why in failed.items():
            reason = refusal(why, self.desk.files)["text"].removeprefix(f"{_name(model)}: ")
            names_of.setdefault(reason, []).append(_name(model))
        return "\n".join(f"Left out: {', '.join(names)}. {why}" for why, names in names_of.items())

    async def basis(self) -> CentralCase:
        """Return the central fit with its scenarios, and tell the page where its sliders rest."""
        model = self.settings.central
        fit = await self.fit(model)
        places = await self.desk.fits.run(
            self.desk.workers.quick, self._key(model, "sliders"), slider_places, fit
        )
        await self.reply({"sliders": places})
        return CentralCase(fit, self.settings.sliders(places), self.settings.scenarios(places))

    async def pension_keywords(self) -> Keywords:
        """Return the keywords of `population`, on the central basis or on a scenario."""
        if not self.settings["mortality"]:
            return self.settings.pension_age({}, "")
        basis = await self.basis()
        return self.settings.pension_age(basis.scenarios, basis.current)

    async def pension_view(self, worker: Worker, asked: Keywords) -> views.View:
        """Work out the view of the pension age."""
        fit = await self.for_everyone().fit(asked["models"][0])
        keywords = {name: value for name, value in asked.items() if name != "models"}
        with beside(None, PEOPLE, unless_named=True):
            return await self._run(worker, [asked], views.pension_view, fit, keywords)

    def _key(self, *parts: Any) -> str:
        """Identify a piece of work by all that it depends on."""
        return repr((self.settings.reading(), self.settings.window(), *parts))

    async def _run(self, worker: Worker, key: list, function: Callable, *arguments: Any) -> Any:
        return await self.desk.figures.run(worker, self._key(*key), function, *arguments)

    async def _fan(self, worker: Worker, model: str, scenario: str, asked: Keywords) -> Any:
        figures, fit = {name: asked[name] for name in FIGURES}, await self.fit(model)
        key = ["fan", model, scenario, figures]
        return await self._run(worker, key, views.fan_rows, fit, scenario, figures)

    async def _show(
        self, asked: Keywords, stage: Stage, *key: Any, is_slow: bool = False, **notes: str
    ) -> None:
        """Send a view on a few paths, and then on them all. `key` is the rest of the view's key."""
        paths, workers = asked["paths"], self.desk.workers
        is_ready = self.desk.figures.is_done(self._key(*key, asked))
        is_rough_first = paths > ROUGH_PATHS and not (is_slow or is_ready)

        async def in_full() -> views.View:
            await asyncio.sleep(_PAUSE_SECONDS if is_rough_first else 0)
            return await stage(workers.slow if is_slow else workers.full, asked)

        async with _running(in_full()) as [full]:
            if is_rough_first:
                rough = await stage(workers.quick, _on_few_paths(asked))
                words = f"Rough figures, from {ROUGH_PATHS} paths, while {paths:,} are drawn."
                await self.reply({"view": asdict(rough), "rough": words, **notes})
            await self.reply({"view": asdict(await full), **notes})

    async def _data(self) -> None:
        data, warnings = await self.read()
        workers = self.desk.workers
        worker = workers.files if self.desk.files.dropped(self.settings.reading()) else workers.full
        view = await self._run(worker, ["data"], views.data_view, data, warnings)
        await self.reply({"view": asdict(view)})

    async def _compare(self) -> None:
        """Show the models that are fitted, and again as each slow one joins them."""
        asked = self.settings.compare()
        models = asked.pop("models")
        async with _running(*map(self.fit_to_compare, models)) as jobs:
            pending = set(jobs)
            while pending:
                _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
                if pending:
                    _, pending = await asyncio.wait(pending, timeout=_WAIT_FOR_FITS_SECONDS)
                pairs = zip(models, jobs, strict=True)
                tried = {model: job.result() for model, job in pairs if job not in pending}
                left_out = self.left_out(tried)
                fits = {model: fit for model, fit in tried.items() if isinstance(fit, Fit)}
                if fits:
                    missing = {
                        "Not yet shown": [model for model in models if model not in tried],
                        "Left out": [model for model in tried if model not in fits],
                    }
                    note = " ".join(
                        f"{words}: {', '.join(map(_name, names))}."
                        for words, names in missing.items()
                        if names
                    )
                    await self._show_fits(fits, asked, note=note, left_out=left_out)

    async def _show_fits(self, fits: Mapping[str, Fit], asked: Keywords, **notes: str) -> None:
        models = list(fits)
        shaded = models.index(self.settings["shaded"]) if self.settings["shaded"] in fits else 0

        async def stage(worker: Worker, asked: Keywords) -> views.View:
            fans = [await self._fan(worker, model, "", asked) for model in models]
            arguments = list(fits.values()), fans, asked, shaded
            return await self._run(worker, [models, shaded, asked], views.compare_view, *arguments)

        await self._show(asked, stage, models, shaded, is_slow=False, **notes)

    async def _what_if(self) -> None:
        fit, sliders, scenarios = await self.basis()
        asked = self.settings.what_if(scenarios)
        model = asked.pop("model")
        current = next((name for name, text in scenarios.items() if text == sliders), "")

        async def stage(worker: Worker, asked: Keywords) -> views.View:
            fans = {
                name: await self._fan(worker, model, text, asked)
                for name, text in {CENTRAL: "", **scenarios}.items()
            }
            arguments = fit, fans, asked, current
            return await self._run(worker, [model, current, asked], views.what_if_view, *arguments)

        is_refitted = "=" in "".join(scenarios.values())
        await self._show(asked, stage, model, current, is_slow=fit.model.is_slow and is_refitted)


@asynccontextmanager
async def _running(*steps: Coroutine) -> AsyncIterator[list[asyncio.Task]]:
    """Start some steps side by side, and withdraw any that are left when the block ends."""
    tasks = [asyncio.create_task(step) for step in steps]
    try:
        yield tasks
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _on_few_paths(asked: Keywords) -> Keywords:
    return {**asked, "paths": min(asked["paths"], ROUGH_PATHS)}


def _name(model: str) -> str:
    return model_words(label_of(model))
