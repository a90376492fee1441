"""`create_app`: the explorer as an ASGI app."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any, cast

from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.applications import Starlette
from starlette.datastructures import UploadFile
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from lifecast.data.download.downloads import is_download
from lifecast.data.publishers.builtin import is_builtin
from lifecast.data.reader import read
from lifecast.errors import DataError, InputError, LifecastError, without_warnings
from lifecast.explorer import downloads, reviews
from lifecast.explorer.controls import CONTROLS, DATA, GROUPS, VIEWS, ControlWording, hint_of
from lifecast.explorer.files import FOLDER, MOST_AT_ONCE, File, Files, Visitors
from lifecast.explorer.guard import LOOPBACK, Guard
from lifecast.explorer.scenarios import CURRENT
from lifecast.explorer.visit import Visit
from lifecast.explorer.workers import WorkerPool
from lifecast.io import limits
from lifecast.io.documents import decoded, expanded
from lifecast.io.doubts import DoubtError
from lifecast.models.installed import default_names, model_names
from lifecast.report.html.pages import stylesheet, template_environment
from lifecast.report.vocabulary import model_words

_PLOTLY = Path(str(files("plotly")), "package_data", "plotly.min.js")


def create_app(
    source: str | os.PathLike | None = None, *, hosts: Iterable[str] = LOOPBACK, **reading: Any
) -> ASGIApp:
    """Return the explorer as an ASGI app. It has no sign-in of its own, and needs one process.

    Parameters
    ----------
    source
        The data that every visitor starts on: a file, a folder, a download or a built-in name.
    hosts
        The names by which browsers reach it, without ports. Any other is refused.
    **reading
        Further options of `lifecast.read`, written as in a review file.

    Returns
    -------
    ASGIApp
        Give it to a server such as uvicorn, or mount it within another app.

    Examples
    --------
    >>> callable(create_app("ireland", hosts=["lifecast.example.org"]))
    True
    """
    return explorer_app({"source": source, **reading} if source else reading, hosts, is_hosted=True)


def explorer_app(reading: Mapping[str, Any], hosts: Iterable[str], *, is_hosted: bool) -> ASGIApp:
    """Return the app. If it `is_hosted`, visitors are told no folder of the server's."""
    given, defaults = starting_data(reading, is_hosted)
    visitors, workers = Visitors(given), WorkerPool()

    def server(inputs: Inputs, _: Outputs, session: Session) -> None:
        _serve_page(inputs, session, visitors, workers)

    async def upload(request: Request) -> Response:
        visitor = visitors.by_token.get(request.headers.get("x-visitor", ""))
        if visitor is None:
            return JSONResponse({"text": "This page has been closed. Reload it."}, 403)
        try:
            return JSONResponse(await _receive(request, visitor))
        except LifecastError as error:
            status = 413 if error.code == "too-large" else 400
            text = visitor.without_paths(str(error))
            return JSONResponse({"code": error.code, "text": text}, status)
        except ClientDisconnect:
            return Response(status_code=400)

    async def closing(request: Request) -> Response:
        visitors.closing(request.headers.get("x-visitor", ""))
        return Response(status_code=204)

    async def download(request: Request) -> Response:
        for visitor in visitors.by_token.values():
            if (
                content := visitor.to_hand_over.pop(request.path_params["secret"], None)
            ) is not None:
                headers = {"Content-Disposition": "attachment", "Cache-Control": "no-store"}
                return Response(content, headers=headers, media_type="application/octet-stream")
        return Response(status_code=404)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        workers.start()
        try:
            yield
        finally:
            workers.stop()
            visitors.close()

    page = ui.page_html(_page(defaults, list(given)))
    shiny = App(page, server, static_assets={"/static": Path(__file__).parent / "static"})
    shiny.sanitize_errors = True
    routes = [
        Route("/plotly.js", lambda _: FileResponse(_PLOTLY, media_type="text/javascript")),
        Route("/upload", upload, methods=["POST"]),
        Route("/closing", closing, methods=["POST"]),
        Route("/file/{secret}/{name}", download),
        # Shiny's own uploads have no limit, and the page uses no address of a session.
        Mount("/session", Response(status_code=404)),
        Mount("/", shiny),
    ]
    names = [hosts] if isinstance(hosts, str) else hosts
    return Guard(Starlette(routes=routes, lifespan=lifespan), names, cast(dict, shiny.ui)["html"])


def _serve_page(inputs: Inputs, session: Session, visitors: Visitors, workers: WorkerPool) -> None:
    """Connect one page to its `Visit`, once it has said which visitor it is."""

    async def send(message: dict[str, Any]) -> None:
        await session.send_custom_message("reply", message)

    @reactive.calc
    def visit() -> Visit:
        with reactive.isolate():
            own = visitors.arrive(str(inputs.question()["visitor"]))
        visit = Visit(workers, own, send)
        session.on_ended(visit.close)
        session.on_ended(lambda: visitors.leave(own))
        return visit

    @reactive.effect
    @reactive.event(inputs.question)
    async def answer() -> None:
        question = _with_lists(inputs.question())
        await send({"visitor": visit().desk.files.token})
        visit().ask(question["number"], dict(question["settings"]))

    @reactive.effect
    @reactive.event(inputs.action)
    def act() -> None:
        action = _with_lists(inputs.action())
        visit().act(action["name"], action["value"], action["control"], dict(action["settings"]))


def _with_lists(value: Any) -> Any:
    """Undo Shiny's turning of lists into tuples."""
    if isinstance(value, Mapping):
        return {key: _with_lists(item) for key, item in value.items()}
    return [_with_lists(item) for item in value] if isinstance(value, tuple | list) else value


async def _receive(request: Request, visitor: Files) -> dict[str, str]:
    """Keep the files of a form, which the server holds to its stated size.

    Return their name, and the text of the review file if they were a zip that a page saved.
    """
    size = request.headers.get("content-length", "")
    if not size.isdecimal() or "transfer-encoding" in request.headers:
        raise DataError("The files came with no size.", code="no-size")
    visitor.check_room(int(size))
    async with request.form(max_files=MOST_AT_ONCE, max_fields=0) as form:
        parts = [part for part in form.getlist("files") if isinstance(part, UploadFile)]
        if not parts:
            raise DataError("No file came.", code="no-such-file", remedy="Drop it again.")
        dropped = [(part.filename or "", part.file) for part in parts]
        name = await asyncio.to_thread(visitor.add, dropped)
    if review := await asyncio.to_thread(visitor.unpack_review, name):
        limits.check_limit("The review file", len(review), reviews.MOST_LETTERS, "bytes")
        return {"name": name, "review": decoded(review)}
    return {"name": name}


def starting_data(
    reading: Mapping[str, Any], is_hosted: bool
) -> tuple[dict[str, File], dict[str, Any]]:
    """Check the data that were named. Return their files, and the settings that read them.

    This is the only time that anything is downloaded. What the page can settle is left to it.
    """
    view = "compare"
    try:
        with without_warnings():  # The page gives them.
            view = view if read(**reading).has_population else "data"
    except InputError as error:
        named = map(ControlWording(DATA).control, error.diagnostic.options)
        if not isinstance(error, DoubtError) and not (isinstance(error, DataError) and any(named)):
            raise
        view = "data"
    given: dict[str, File] = {}
    defaults = {name: control.default for name, control in CONTROLS.items()} | {"view": view}
    for key, value in reading.items():
        if key in ("offline", "refresh"):
            continue
        if DATA + key not in CONTROLS:
            raise TypeError(f"create_app() has no option {key!r}")
        if is_builtin(value) and key == "source":
            value = str(value).lower()
        elif CONTROLS[DATA + key].kind == "file":
            place = str(value if is_download(value) else expanded(value).resolve())
            name = Path(place).name
            name = f"{key}-{name}" if name in given else name
            value = name if is_hosted and not is_download(value) else place
            given[name] = File(place, value)
        defaults[DATA + key] = reviews.as_setting(DATA + key, value, given)
    return given, defaults


def _page(defaults: Mapping[str, Any], given: list[str]) -> str:
    template = template_environment(__package__).get_template("page.html")
    return template.render(
        setup={
            "defaults": defaults,
            "files": given,
            "current": CURRENT,
            "folder": FOLDER,
            "most_bytes": limits.FILE_BYTES,
            "most_files": MOST_AT_ONCE,
            "most_review_bytes": reviews.MOST_LETTERS,
        },
        controls=CONTROLS,
        groups=GROUPS,
        views=VIEWS,
        models={name: model_words(name).partition(" (")[0] for name in model_names()},
        usual_models=default_names(),
        items=downloads.ITEMS,
        format_names=downloads.FORMAT_NAMES,
        hint_of=hint_of,
        stylesheet=stylesheet(),
        version=version("lifecast"),
    )
