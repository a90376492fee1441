"""`Question`: one set of a page's settings, answered first roughly and then in full."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.data.mortality import MortalityData
from lifecast.diagnostics import Diagnostic
from lifecast.errors import unknown_name
from lifecast.explorer import views
from lifecast.explorer.controls import DATA, PEOPLE, VIEWS, ControlError, beside
from lifecast.explorer.files import Files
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
        self, asked: Keywords, stage: Stage, *key: Any, is_slow: bool = False, note: str = ""
    ) -> None:
        """Send a view on a few paths, and then on them all. `key` is the rest of the view's key."""
        paths, workers = asked["paths"], self.desk.workers
        if paths > ROUGH_PATHS and not (
            is_slow or self.desk.figures.is_done(self._key(*key, asked))
        ):
            rough = await stage(workers.quick, {**asked, "paths": ROUGH_PATHS})
            words = f"Rough figures, from {ROUGH_PATHS} paths, while {paths:,} are drawn."
            await self.reply({"view": asdict(rough), "rough": words, "note": note})
            await asyncio.sleep(_PAUSE_SECONDS)
        view = await stage(workers.slow if is_slow else workers.full, asked)
        await self.reply({"view": asdict(view), "note": note})

    async def _data(self) -> None:
        data, warnings = await self.read()
        workers = self.desk.workers
        worker = workers.files if self.desk.files.dropped(self.settings.reading()) else workers.full
        view = await self._run(worker, ["data"], views.data_view, data, warnings)
        await self.reply({"view": asdict(view)})

    async def _compare(self) -> None:
        """Show the models that are fitted, and again as each slow one joins them."""
        asked = self.settings.compare()
        fitting = {model: asyncio.create_task(self.fit(model)) for model in asked.pop("models")}
        try:
            pending = set(fitting.values())
            while pending:
                _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
                if pending:
                    _, pending = await asyncio.wait(pending, timeout=_WAIT_FOR_FITS_SECONDS)
                fits = {model: job.result() for model, job in fitting.items() if job not in pending}
                awaited = ", ".join(_name(model) for model in fitting if model not in fits)
                await self._show_fits(fits, asked, awaited and f"Not yet shown: {awaited}.")
        finally:
            for job in fitting.values():
                job.cancel()
            await asyncio.gather(*fitting.values(), return_exceptions=True)

    async def _show_fits(self, fits: Mapping[str, Fit], asked: Keywords, note: str) -> None:
        models = list(fits)
        shaded = models.index(self.settings["shaded"]) if self.settings["shaded"] in fits else 0

        async def stage(worker: Worker, asked: Keywords) -> views.View:
            fans = [await self._fan(worker, model, "", asked) for model in models]
            arguments = list(fits.values()), fans, asked, shaded
            return await self._run(worker, [models, shaded, asked], views.compare_view, *arguments)

        await self._show(asked, stage, models, shaded, note=note)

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


def _name(model: str) -> str:
    return model_words(label_of(model))
