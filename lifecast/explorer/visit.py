"""`Visit`: one open page. It answers the latest settings, first roughly and then in full."""

import asyncio
import base64
import logging
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from lifecast.analysis.sensitivity.scenarios import CENTRAL
from lifecast.data.mortality import MortalityData
from lifecast.errors import SettingError, unknown_name
from lifecast.explorer import views
from lifecast.explorer.controls import DATA, PEOPLE, VIEWS, ControlError, beside
from lifecast.explorer.downloads import ITEMS, file_name
from lifecast.explorer.files import Files
from lifecast.explorer.refusals import refusal
from lifecast.explorer.reviews import review_text, settings_of
from lifecast.explorer.scenarios import (
    checked_model,
    model_under,
    slider_places,
    sliders_of,
)
from lifecast.explorer.settings import Keywords, Settings
from lifecast.explorer.workers import Jobs, Lanes
from lifecast.models.fit import Fit
from lifecast.models.registry import label_of
from lifecast.report.vocabulary import model_words

ROUGH_PATHS = 400

_LOG = logging.getLogger("lifecast")
_PAUSE_SECONDS = 0.2  # Before the full figures, which are wasted if a slider is still moving.
_PROGRESS_SECONDS = 0.4
_OF_A_FAN = ("at", "ages", "kind", "paths", "seed")

Send = Callable[[dict[str, Any]], Awaitable[None]]
Stage = Callable[[str, Keywords], Awaitable[views.View]]
"""Works out a view, on a lane and from an analysis's keywords."""


class Basis(NamedTuple):
    """The central fit, the scenario of the sliders, and every scenario by its name."""

    fit: Fit
    current: str
    scenarios: dict[str, str]


class Visit:
    """The work of one page. Each reply carries the number of the request that it answers."""

    def __init__(self, lanes: Lanes, files: Files, send: Send) -> None:
        self.files, self._send = files, send
        self._inputs, self._answers = Jobs(lanes, most=40), Jobs(lanes, most=200)
        self._asking: asyncio.Task | None = None
        self._tasks: set[asyncio.Task] = set()

    def ask(self, number: int, sent: Mapping[str, Any]) -> None:
        """Answer some settings, in place of any that are still being answered."""
        if self._asking:
            self._asking.cancel()
        question = self._question(sent, {"number": number})
        self._asking = self._start(question, question.answer())

    def act(self, action: str, value: Any, control: str, sent: Mapping[str, Any]) -> None:
        """Do what a button asks. `control` is where its progress and its messages are shown."""
        question = self._question(sent, {"action": control})
        self._start(question, question.act(action, value))

    def close(self) -> None:
        """Drop whatever is waiting."""
        for task in self._tasks:
            task.cancel()

    def _question(self, sent: Mapping[str, Any], address: dict[str, Any]) -> "Question":
        async def reply(message: dict[str, Any]) -> None:
            await self._send(address | message)

        return Question(sent, self.files, self._inputs, self._answers, reply)

    def _start(self, question: "Question", work: Coroutine) -> asyncio.Task:
        task = asyncio.create_task(work)
        progress = asyncio.create_task(question.report_progress())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: progress.cancel())
        return task


class Question:
    """One set of settings, and the steps that answer it."""

    def __init__(
        self, sent: Mapping[str, Any], files: Files, inputs: Jobs, answers: Jobs, reply: Send
    ) -> None:
        self.sent, self.files, self.reply = sent, files, reply
        self.settings = Settings(sent, files.by_name)
        self._inputs, self._answers = inputs, answers
        self._fitting: dict[str, str] = {}

    async def answer(self) -> None:
        """Send the view that the settings choose."""
        await self._finish(self._view)

    async def act(self, action: str, value: Any) -> None:
        """Keep or recall a scenario, open a review file, or make a file to take away."""
        actions = {"keep": self._keep, "recall": self._recall, "open": self._open}
        await self._finish(actions.get(action, self._take), str(value))

    async def _finish(self, work: Callable[..., Awaitable[None]], *arguments: Any) -> None:
        try:
            with beside(None, unless_named=True):
                await work(*arguments)
            await self.reply({"done": True})
        except ControlError as error:
            await self.reply({"done": True, "error": refusal(error, self.files)})
        except Exception:
            _LOG.exception("The explorer could not answer.")
            text = "lifecast failed on these settings. The server's log says where."
            await self.reply({"done": True, "error": {"code": "failed", "text": text}})

    async def report_progress(self) -> None:
        """Say, until cancelled, which models are being fitted and how far they are."""
        while True:
            await asyncio.sleep(_PROGRESS_SECONDS)
            names = ", ".join(self._fitting.values())
            progress: dict[str, Any] = {"text": f"Fitting {names}" if names else ""}
            for key in self._fitting.keys() & self._inputs.running.keys():
                if (bar := self._inputs.running[key].bar) is not None:
                    share = bar.total and (bar.done or 0) / bar.total
                    progress = {"text": f"Fitting {names}. {bar.label}", "share": share}
            await self.reply({"progress": progress})

    # Data and fits.

    async def _read(self) -> tuple[MortalityData, list]:
        reading = self.settings.reading()
        with beside("read.source", DATA, unless_named=True):
            return await self._inputs.run("full", repr(reading), views.read_data, reading)

    def _key(self, *parts: Any) -> str:
        return repr((self.settings.reading(), self.settings.window(), *parts))

    async def _fit(self, model: str, control: str | None = None) -> Fit:
        data, _ = await self._read()
        with beside("read.population", DATA):
            data.population  # noqa: B018 - it refuses data of which none has been chosen
        key, name = self._key(model), model_words(label_of(model))
        self._fitting[key] = name
        try:
            with beside(control):
                window = self.settings.window()
                return await self._inputs.run(_lane(model), key, views.fit, data, model, window)
        except ControlError as error:
            error.error = error.error.within(name)
            raise
        finally:
            self._fitting.pop(key, None)

    async def _basis(self, *, sends_sliders: bool = False) -> Basis:
        model = self.settings.central
        fit = await self._fit(model)
        places = await self._answers.run("rough", self._key(model), slider_places, fit)
        if sends_sliders:
            await self.reply({"sliders": places})
        return Basis(fit, self.settings.sliders(places), self.settings.scenarios(places))

    async def _fan(self, lane: str, model: str, fit: Fit, scenario: str, asked: Keywords) -> Any:
        figures = {name: asked[name] for name in _OF_A_FAN}
        key = self._key(model, scenario, figures)
        return await self._answers.run(lane, key, views.fan_rows, fit, scenario, figures)

    # The views.

    async def _view(self) -> None:
        name = self.settings["view"]
        await self.reply({"files": list(self.files.by_name)})
        data, warnings = await self._read()
        await self.reply(
            {"data": views.data_line(data), "populations": views.population_names(data)}
        )
        if name == "data":
            view = await self._answers.run("full", self._key(name), views.data_view, data, warnings)
            await self.reply({"view": asdict(view)})
        elif name == "compare":
            await self._compare()
        elif name == "what-if":
            await self._what_if()
        elif name == "pension-age":
            await self._pension_age()
        elif name not in VIEWS:
            raise unknown_name("view", name, VIEWS)

    async def _show(
        self, asked: Keywords, stage: Stage, *key: Any, lane: str = "full", note: str = ""
    ) -> None:
        """Send a view on a few paths, and then on them all."""
        paths = asked["paths"]
        if paths > ROUGH_PATHS and lane != "slow" and not self._answers.has(self._key(*key, asked)):
            rough = await stage("rough", {**asked, "paths": ROUGH_PATHS})
            words = f"Rough figures, from {ROUGH_PATHS} paths, while {paths:,} are drawn."
            await self.reply({"view": asdict(rough), "rough": words, "note": note})
            await asyncio.sleep(_PAUSE_SECONDS)
        await self.reply({"view": asdict(await stage(lane, asked)), "note": note})

    async def _compare(self) -> None:
        asked = self.settings.compare()
        fitting = {model: asyncio.create_task(self._fit(model)) for model in asked.pop("models")}
        try:
            pending = set(fitting.values())
            while pending:
                _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
                if pending:
                    _, pending = await asyncio.wait(pending, timeout=_PROGRESS_SECONDS)
                fits = {
                    model: task.result() for model, task in fitting.items() if task not in pending
                }
                awaited = ", ".join(
                    model_words(label_of(model)) for model in fitting if model not in fits
                )
                await self._show_fits(fits, asked, awaited and f"Not yet shown: {awaited}.")
        finally:
            for task in fitting.values():
                task.cancel()
            await asyncio.gather(*fitting.values(), return_exceptions=True)

    async def _show_fits(self, fits: Mapping[str, Fit], asked: Keywords, note: str) -> None:
        models = list(fits)
        shaded = models.index(self.settings["shaded"]) if self.settings["shaded"] in fits else 0

        async def stage(lane: str, asked: Keywords) -> views.View:
            fans = [await self._fan(lane, model, fits[model], "", asked) for model in models]
            arguments = list(fits.values()), fans, asked, shaded
            key = self._key(models, shaded, asked)
            return await self._answers.run(lane, key, views.compare_view, *arguments)

        await self._show(asked, stage, models, shaded, note=note)

    async def _what_if(self) -> None:
        fit, sliders, scenarios = await self._basis(sends_sliders=True)
        asked = self.settings.what_if(scenarios)
        model = asked.pop("model")
        current = next((name for name, text in scenarios.items() if text == sliders), "")

        async def stage(lane: str, asked: Keywords) -> views.View:
            fans = {
                name: await self._fan(lane, model, fit, text, asked)
                for name, text in {CENTRAL: "", **scenarios}.items()
            }
            key = self._key(model, current, asked)
            return await self._answers.run(lane, key, views.what_if_view, fit, fans, asked, current)

        # A scenario's settings fit the model again, which a slow one must do in its own lane.
        lane = _lane(model) if "=" in "".join(scenarios.values()) else "full"
        await self._show(asked, stage, model, current, lane=lane)

    async def _pension_keywords(self) -> Keywords:
        if not self.settings["mortality"]:
            return self.settings.pension_age({}, "")
        basis = await self._basis()
        return self.settings.pension_age(basis.scenarios, basis.current)

    async def _pension_stage(self, lane: str, asked: Keywords) -> views.View:
        fit = await self._fit(asked["models"][0], "mortality")
        keywords = {name: value for name, value in asked.items() if name != "models"}
        with beside(None, PEOPLE, unless_named=True):
            return await self._answers.run(
                lane, self._key(asked), views.pension_view, fit, keywords
            )

    async def _pension_age(self) -> None:
        await self._show(await self._pension_keywords(), self._pension_stage)

    # The buttons.

    async def _keep(self, _: str) -> None:
        basis, kept = await self._basis(), self.settings.kept()
        with beside("name"):
            if not basis.current:
                raise SettingError(
                    "There is no change to keep.", code="no-scenario", remedy="Move a slider first."
                )
            unnamed = (f"Scenario {number}" for number in range(1, len(kept) + 2))
            name = self.settings["name"] or next(name for name in unnamed if name not in kept)
            if kept.get(self.settings.checked_name(name), basis.current) != basis.current:
                raise SettingError(
                    f"There is a scenario called {name!r}.",
                    code="given-twice",
                    remedy="Choose another name, or remove that one.",
                )
        pairs = [list(pair) for pair in {**kept, name: basis.current}.items()]
        Settings({**self.sent, "kept": pairs}, {}).kept()  # Refuses one too many.
        await self.reply({"settings": {"kept": pairs, "name": ""}})

    async def _recall(self, scenario: str) -> None:
        await self.reply({"settings": sliders_of(scenario)})

    async def _open(self, text: str) -> None:
        with beside(None):
            settings, left_out = settings_of(text, self.files.by_name)
        note = f" The page has no place for its outputs {', '.join(left_out)}." if left_out else ""
        await self.reply({"settings": settings, "note": f"The review file is open.{note}"})

    async def _take(self, name: str) -> None:
        """Make a file, such as "compare.csv", from the settings as they stand and on every path."""
        item, kind = file_name(name)
        note = ""
        if item in ("review", "report"):
            outputs = await self._outputs()
            if "pension-age" not in outputs:
                note = "The pension age is left out, as these data need people of their own."
        if item == "review":
            content = review_text(self.settings.reading(), self.settings.window(), outputs).encode()
        else:
            asked = outputs["report"] if item == "report" else await self._keywords(item, kind)
            analysis = ITEMS[item].analysis(kind)
            data, _ = await self._read()
            data = data.select(sex=self.settings.window().get("sex")) if asked else data
            lane = await self._with_fits(asked)
            with beside(None, PEOPLE, unless_named=True):
                content = await self._answers.run(
                    lane, object(), views.file_of, analysis, data, asked, kind
                )
        file = {"name": name, "content": base64.b64encode(content).decode()}
        await self.reply({"file": file, "note": note})

    async def _keywords(self, item: str, kind: str) -> Keywords:
        if item == "compare":
            return self.settings.compare()
        if item == "pension-age":
            return await self._pension_keywords()
        if item != "what-if":
            return {}
        asked = self.settings.what_if((await self._basis()).scenarios)
        if ITEMS[item].analysis(kind) == "sensitivity":
            return asked
        variants = [model_under(asked["model"], *pair) for pair in asked["scenarios"].items()]
        return {"models": [asked["model"], *variants], **{key: asked[key] for key in _OF_A_FAN}}

    async def _with_fits(self, asked: Keywords) -> str:
        """Put fits in place of the models that some keywords name. Return the lane they need."""
        lane = _lane(asked["model"]) if "model" in asked else "full"
        for name in asked.keys() & {"model", "lead"}:
            asked[name] = await self._fit(asked[name])
        if "models" in asked:
            asked["models"] = [await self._fit(model) for model in asked["models"]]
        return lane

    async def _outputs(self) -> dict[str, Keywords]:
        """Return the keywords of every output. The pension age may be one that cannot be had."""
        basis = await self._basis()
        outputs = {
            "compare": self.settings.compare(),
            "what-if": self.settings.what_if(basis.scenarios),
        }
        pension = await self._pension_keywords()
        with suppress(*([] if self.settings.has_own_pension else [ControlError])):
            await self._pension_stage("full", {**pension, "paths": ROUGH_PATHS})
            outputs["pension-age"] = pension
        report = self.settings.report(basis.scenarios, with_pensions="pension-age" in outputs)
        return {**outputs, "report": report}


def _lane(model: str) -> str:
    return "slow" if checked_model(model).is_slow else "full"
