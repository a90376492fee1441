"""What a page may send, what it may drop, and the review files that it may open."""

import asyncio
import contextlib
import io
import os
import socket
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import httpx
import pytest
from explorer.serving import PATIENCE_SECONDS
from helpers import refused
from starlette.applications import Starlette
from starlette.routing import Mount

import lifecast as lc
from lifecast.explorer import files
from lifecast.explorer.app import create_app, starting_data
from lifecast.explorer.controls import CONTROLS, ControlError
from lifecast.explorer.files import File, Files, Visitors
from lifecast.explorer.reviews import review_text, settings_of
from lifecast.explorer.scenarios import scenario_of, slider_places, sliders_of
from lifecast.explorer.settings import Settings
from lifecast.explorer.workers import Jobs
from lifecast.io import limits
from lifecast.models.window import fit_model

PLACES = slider_places(lc.CSO().fit(lc.read()))
COMPARE = '[outputs.a]\nanalysis = "compare"\n'
POPULATION = '[outputs.a]\nanalysis = "population"\nshow = "options"\n'


def outputs(sent, known=None):
    """All that the explorer would hand to the readers and the analyses."""
    settings = Settings(sent, known or {})
    scenarios = settings.scenarios(PLACES)
    return (
        settings.reading(),
        settings.window(),
        {
            "compare": settings.compare(),
            "what-if": settings.what_if(scenarios),
            "pension-age": settings.pension_age(scenarios, settings.sliders(PLACES)),
        },
    )


def refusal(sent):
    with pytest.raises(ControlError) as raised:
        outputs(sent)
    return raised.value.control, raised.value.error.code


@pytest.mark.parametrize("name", [name for name in CONTROLS if CONTROLS[name].kind == "file"])
@pytest.mark.parametrize("text", [__file__, "..", "eurostat:IE"])
def test_no_control_takes_a_path_or_a_download(name, text):
    assert refusal({name: text}) == (name, "not-dropped")


def test_every_option_that_names_a_file_has_a_control_for_files():
    named = [control for control in CONTROLS.values() if control.option and control.option.role]
    assert {control.kind for control in named} == {"file"}


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        ({"model": "old.lifecast"}, "names-a-file"),
        ({"model": "old.LIFECAST:long+1"}, "names-a-file"),
        ({"more_models": "a.lifecast=cso"}, "names-a-file"),
        ({"more_models": "review.toml#central"}, "names-a-file"),
        ({"more_models": "own.py:Model"}, "unknown-name"),
        ({"more_models": "lee-carter:bootstrap=1000000"}, "not-on-a-page"),
        ({"models": ["old.lifecast"]}, "unknown-name"),
        ({"models": []}, "no-model"),
        ({"models": "cso"}, "bad-value"),
        ({"children": "births.csv"}, "bad-value"),
        ({"paths": "10000000"}, "out-of-range"),
        ({"ages": "0-100"}, "too-large"),
        ({"long": "9"}, "out-of-range"),
        ({"long": "nan"}, "bad-value"),
        ({"last_year": "1990", "first_year": "2000"}, "bad-value"),
        ({"other": "stal"}, "unknown-name"),
        ({"kept": [["Central", "long+1"]]}, "given-twice"),
        ({"kept": [[]]}, "bad-value"),
        ({"timetables": "2028=six"}, "bad-value"),
        ({"people.pension": "a lot"}, "bad-value"),
        ({"mortality": "gone"}, "unknown-name"),
    ],
)
def test_a_bad_setting_is_refused_beside_its_control(sent, code):
    assert refusal(sent) == (next(iter(sent)), code)


@pytest.mark.parametrize(
    ("review", "control", "code"),
    [
        (f"[data.a]\nsource = '{__file__}'\n{COMPARE}", "read.source", "not-dropped"),
        (f"[data.a]\nsource = 'eurostat:IE'\n{COMPARE}", "read.source", "not-dropped"),
        (f"[data.a]\nexposure = '../a.csv'\n{COMPARE}", "read.exposure", "not-dropped"),
        (f"[models]\nold = 'a.lifecast'\n{COMPARE}models = 'old'", "more_models", "names-a-file"),
        (f"{POPULATION}base = '{__file__}'", "people.base", "not-dropped"),
        (f"{POPULATION}fertility = ['a.csv', 'b.csv']", "people.fertility", "not-dropped"),
    ],
)
def test_a_review_file_reaches_no_file_of_the_servers(review, control, code):
    assert refusal(settings_of(review, {})[0]) == (control, code)


@pytest.mark.parametrize(
    "review",
    [
        f"{COMPARE}published_from = 'wpp'",
        f"{COMPARE}fit_ages = '50-90'",
        f"[data.a]\nrefresh = true\n{COMPARE}",
        f"[data.a]\n[data.b]\n{COMPARE}",
        f"{COMPARE}seed = 2\n[outputs.b]\nanalysis = 'sensitivity'",
        "[outputs.a]\nanalysis = 'backtest'",
        "outputs = 1",
    ],
)
def test_a_review_that_the_page_cannot_show_is_not_half_opened(review):
    with refused("review-not-for-a-page"):
        settings_of(review, {})


def test_no_review_is_written_whose_report_would_name_two_models_alike():
    with refused("set-twice"):
        Settings({}, {}).report({"low": "long-0.5"}, ["low=ons"], with_pensions=False)


def test_a_review_written_by_hand_opens_with_the_analyses_defaults():
    text = (Path(__file__).parents[2] / "examples" / "pension-review.toml").read_text()
    sent, left_out = settings_of(text, {})
    asked = Settings(sent, {}).compare()
    assert asked["models"][:2] == ["ensemble", "central=cso:basis=2023"]
    assert (asked["at"], asked["ages"], left_out) == ([2030, 2050], [0, 65], ["report"])


@pytest.mark.parametrize(
    "sent",
    [
        {},
        {"sex": "both", "kind": "cohort", "fit_years": "all", "ages": "0, 80", "published": False},
        {"read.source": "hmd", "read.codes": "a=male\n>=100=100+", "read.allow_gaps": True},
        {"read.pin": "2024=81,84.5", "read.shock_years": "2020-2021", "read.shock_weight": "0,0.5"},
        {"model": "low=cso:long=0.01", "other": "long=0.02", "mortality": "What if"},
        {"kept": [['"a" = b', "long-0.5"]], "long": "-0.5", "mortality": "What if"},
        {"people.pension": "", "children": "2025=1.6,2040=1.4", "people.migration": "m1"},
        {"people.base": "hmd", "people.recipients": "80%", "timetables": ""},
    ],
)
def test_a_review_file_opens_to_the_same_keywords(sent):
    known = {"hmd": File("/given/hmd", "/given/hmd")}
    written = outputs(sent, known)
    assert outputs(settings_of(review_text(*written), known)[0], known) == written


@pytest.mark.parametrize(
    ("scenario", "other"),
    [
        ("short-0.05,long+1.5,lasting_share=0.35,stall@2030-2039,years=1996-2019,old+10", "old+10"),
        ("long+0.33", "long+0.33"),
        ("long+9,short+1", "long+9,short+1"),
        ("long+1.2.3", "long+1.2.3"),
    ],
)
def test_a_scenario_goes_back_on_the_sliders_or_else_stays_as_text(scenario, other):
    sliders = sliders_of(scenario)
    assert (scenario_of(sliders, PLACES), sliders["other"]) == (scenario, other)


@pytest.mark.parametrize(
    ("source", "model", "long", "lasting"),
    [
        ("ireland", "cso", 1.5, (100, False)),
        ("ireland", "ensemble", None, (25, False)),
        ("ireland-2015", "cso:long=0.01", 1, (0, True)),
    ],
)
def test_the_sliders_rest_at_the_central_basis(source, model, long, lasting):
    places = slider_places(fit_model(model, lc.read(source)))
    assert places["long"]["base"] == long
    assert (places["lasting"]["central"], places["lasting"].get("disabled", False)) == lasting


def test_dropped_files_stay_in_their_folder_and_go_after_their_visitor(monkeypatch):
    monkeypatch.setattr(files, "AFTER_CLOSING_SECONDS", 0.01)

    async def visit():
        visitors = Visitors({})
        own = visitors.arrive("made up")
        sent = ["../../up.csv", "C:\\users\\hmd:IRL", ".."]
        assert own.add([(name, io.BytesIO(b"1")) for name in sent]) == "data"
        folder = Path(own.by_name["data"].place)
        assert sorted(path.name for path in folder.iterdir()) == ["file", "hmd_IRL", "up.csv"]
        assert visitors.arrive("made up").by_name == {}

        visitors.closing(own.token)
        visitors.leave(own)
        assert visitors.arrive(own.token) is own  # A reload.
        visitors.leave(own)  # A lost connection.
        await asyncio.sleep(0.03)
        assert folder.exists()
        assert own.removal.when() <= asyncio.get_running_loop().time() + files.AFTER_LOSS_SECONDS
        visitors.closing(own.token)
        await asyncio.sleep(0.03)
        assert not folder.parent.exists()

    asyncio.run(visit())


def test_a_saved_zip_is_unpacked_within_its_folder_and_the_limits(monkeypatch):
    def unpacked(members):
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in members:
                archive.writestr(name, "1" * 2000)
        with contextlib.ExitStack() as stack:
            own = Files({})
            stack.callback(own.remove)
            review = own.unpack_review(own.add([("a.zip", io.BytesIO(stream.getvalue()))]))
            return review, {
                name: Path(file.place).parent.name for name, file in own.by_name.items()
            }

    assert unpacked(["deaths.csv"]) == (None, {"a.zip": "data"})
    review, places = unpacked(["review.toml", "data/a.txt", "data/b.txt", "../../up.csv"])
    assert (review, places.pop("data")[:17]) == (b"1" * 2000, "lifecast-explorer")
    assert places == dict.fromkeys(["a.zip", "a.txt", "b.txt", "up.csv"], "data")
    monkeypatch.setattr(limits, "FILE_BYTES", 3000)
    with refused("too-large"):
        unpacked(["review.toml", "data/a.txt", "data/b.txt"])


@pytest.mark.parametrize("is_hosted", [True, False])
def test_only_the_commands_own_user_is_told_where_its_data_are(invented_folder, is_hosted):
    given, defaults = starting_data({"source": invented_folder, "population": "IRL"}, is_hosted)
    written = outputs(defaults, given)
    review = review_text(*written)
    source = invented_folder.name if is_hosted else str(invented_folder.resolve())
    assert tomllib.loads(review)["data"]["explored"]["source"] == source
    assert Files(given).without_paths(f"In {invented_folder.resolve()}") == f"In {source}"
    assert outputs(settings_of(review, given)[0], given) == written


def test_a_drop_has_the_readers_limit():
    Files({}).check_room(limits.FILE_BYTES)
    with refused("too-large"):
        Files({}).check_room(limits.FILE_BYTES + 1)


def test_a_withdrawn_job_is_dropped_if_it_waits_and_kept_if_it_runs():
    class Worker:
        turn, done = asyncio.Lock(), ()

        async def run(self, value):
            await asyncio.sleep(0.01)
            self.done += (value,)
            return value

    async def ask():
        jobs, worker = Jobs(most=5), Worker()
        running, waiting = (asyncio.create_task(jobs.run(worker, key, key)) for key in "ab")
        await asyncio.sleep(0)
        running.cancel()
        waiting.cancel()
        return [await jobs.run(worker, key, key) for key in "ca"], worker.done

    assert asyncio.run(ask()) == (["c", "a"], ("a", "c"))


KILLED = """
import asyncio, io, os
from lifecast.explorer import files, workers
workers._import_numerics = os.getpid
own = files.Files({})
own.add([("mine.csv", io.BytesIO(b"1"))])
worker = workers.Worker()
print(asyncio.run(worker.run(os.getpid)), os.path.exists(own.by_name["mine.csv"].place), flush=True)
os._exit(0)
"""


def test_a_server_that_ends_with_no_shutdown_leaves_no_worker_and_no_drop(tmp_path):
    """The output ends only when the worker, which shares it, has ended too."""
    root = str(Path(lc.__file__).parents[1])
    printed = subprocess.run(
        [sys.executable, "-c", KILLED],
        env={**os.environ, "TMPDIR": str(tmp_path), "PYTHONPATH": root},
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    ).stdout
    assert (printed.split()[1:], list(tmp_path.iterdir())) == (["True"], [])


def test_an_office_mounts_it_under_its_own_name(invented_folder):
    """The app is called in this process, with no socket."""
    app = create_app(invented_folder, population="IRL", hosts=["office.example"])
    transport = httpx.ASGITransport(Starlette(routes=[Mount("/mortality", app)]))

    async def get(address):
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.get(address)

    page = asyncio.run(get("https://office.example/mortality/")).text
    assert f'"read.source": "{invented_folder.name}"' in page
    assert str(invented_folder.parent) not in page
    script = asyncio.run(get("https://office.example/mortality/static/explorer.js"))
    assert script.status_code == 200
    assert asyncio.run(get("http://localhost/mortality/")).status_code == 403


def test_the_command_refuses_missing_data_and_a_port_in_use(cli):
    assert cli("explore", "nowhere.csv").codes == ("no-such-file",)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("explore", "--port", taken.getsockname()[1])
    assert (run.status, run.codes) == (2, ("port-in-use",))
