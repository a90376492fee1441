"""Whole journeys in Chromium, against one `lifecast explore`. The last test stops it."""

import os
import signal
import socket
import tomllib
import zipfile
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import httpx
import pandas as pd
import psutil
import pytest
from explorer.serving import PATIENCE_SECONDS, Explorer, is_alive, serving, wait_until
from playwright.sync_api import expect, sync_playwright
from report.browsers import program
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import lifecast as lc
from lifecast.io import limits

PATHS = 100
CSV = ["--paths", PATHS, "--format", "csv"]
NAME = "<b id=run>1%</b> & more"
expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("explorer")) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    found = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        # One context, so that the scripts are compiled once. Each page is still a visitor.
        yield playwright.chromium.launch(
            executable_path=found, args=["--disable-gpu", "--process-per-site"]
        ).new_context()


@pytest.fixture(scope="module")
def client():
    with httpx.Client(trust_env=False, timeout=PATIENCE_SECONDS) as client:
        yield client


@pytest.fixture
def visit(browser, server):
    """Open a new visitor's page on few paths. It must log nothing, and ask no other server."""

    @contextmanager
    def opened(width=1280, **settings):
        page = browser.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        logged, requested = [], []
        page.on("console", lambda message: logged.append(message.text))
        page.on("pageerror", logged.append)
        page.on("request", lambda request: requested.append(request.url))
        stored = {"settings": {"paths": str(PATHS), **settings}}
        page.add_init_script(f"sessionStorage['lifecast / ireland'] ??= JSON.stringify({stored!r})")
        page.goto(server.address)
        with closing(page):  # A page left open by a failure would keep the workers busy.
            yield Explorer(page).settled()
        assert logged == []
        assert [url for url in requested if not url.startswith(server.address)] == []

    return opened


def as_shown(row, places=1):
    return f"{row.central:.{places}f} ({row.lower_95:.1f}-{row.upper_95:.1f})"


def test_a_comparison_has_the_commands_figures(visit, cli, tmp_path):
    with visit() as explorer:
        page = explorer.page
        page.get_by_label("Lee-Carter").uncheck()
        page.get_by_label("ONS method").check()
        page.get_by_label("Women", exact=True).check()
        explorer.type("ages", "0").type("at", "2030, 2045")
        asked = ["--model", "ensemble", "cso", "ons", "--sex", "female", "--ages", 0, "--published"]
        run = cli("compare", *asked, *CSV)
        rows = run.frame.sort_values("year", kind="stable")
        ours = rows[rows["source"] == "lifecast"]
        shown = [row for row in explorer.table if not row[1].startswith("Published")]
        assert [row[2] for row in shown] == list(map(as_shown, ours.itertuples()))
        assert [row[3].strip(" *") for row in shown] == [f"{held:.0%}" for held in ours["held_95"]]
        assert len(explorer.table) == len(rows) > len(ours)
        expect(page.locator(".tables:visible")).to_contain_text("Held: how often")
        expect(page.locator(".marks:visible")).to_contain_text("CSO, 2018 round")

        # A model that cannot be fitted is left out, of the files too, and the others stay.
        before = explorer.table
        page.get_by_text("More models").click()
        assert explorer.type("more_models", "lee-carter:years=2021-2022").table == before
        expect(explorer.message("models")).to_have_attribute("data-code", "model-left-out")
        assert explorer.take("compare.csv", tmp_path).read_text() == run.out

        lines = [trace for trace in explorer.traces if trace["mode"] == "lines"]
        final = ours.loc[ours["year"] == 2045, "central"].tolist()
        # The command's CSV has twelve significant figures.
        assert [line["y"][-1] for line in lines] == pytest.approx(final, rel=1e-10)
        assert sum("fill" in trace for trace in explorer.traces) == 2
        assert explorer.traces[-1]["x"] == lc.read().years.tolist()
        assert explorer.take("compare.png", tmp_path).read_bytes().startswith(b"\x89PNG")


def test_a_meeting_from_sliders_to_a_review_file_and_back(visit, cli, tmp_path):
    scenarios = ["long=0.01", "short+1,long-0.5,lasting_share=0.5,stall@2023-2027,years=1996-2022"]
    with visit(models=["cso"], view="what-if", at="2040") as explorer:
        page = explorer.page
        explorer.control("long").focus()
        for _ in range(10):  # Faster than they can be answered.
            page.keyboard.press("ArrowLeft")
        expect(explorer.control("long")).to_have_attribute("aria-valuetext", "1% a year")
        explorer.control("name").fill(NAME)
        page.keyboard.press("Enter")
        expect(page.locator("#kept li span")).to_have_text(NAME)
        for name, value in {
            "short": "1",
            "lasting": "50",
            "stall": "5",
            "first_year": "1996",
        }.items():
            explorer.control(name).fill(value)
        what_if = explorer.settled().table
        # Other years may bring other rates, so the central basis's are no longer claimed.
        expect(explorer.control("long")).to_have_attribute(
            "aria-valuetext", "\N{MINUS SIGN}0.5 points"
        )

        asked = ["--scenario", *scenarios, "--at", 2040, "--ages", 65, "--intervals"]
        rows = cli("sensitivity", *asked, *CSV).frame.rename(columns={"value": "central"})
        men = list(rows[rows["sex"] == "male"].itertuples())
        assert [row[2] for row in what_if] == ["Central", NAME, "What if"]
        assert [row[3] for row in what_if] == [as_shown(row, 2) for row in men]
        direction = "higher" if men[-1].change > 0 else "lower"
        assert f"{abs(men[-1].change):.2f} years {direction} for men" in explorer.sentence
        assert page.locator("#run").count() == 0

        page.get_by_label("Men", exact=True).check()
        what_if = explorer.settled().table
        assert [row[3] for row in what_if] == [as_shown(row, 2) for row in men]

        explorer.go("Pension age").type("timetables", "2030=67").type("people.pension", "16000")
        pensions = explorer.choose("mortality", NAME).table
        asked = ["--model", "cso:long=0.01", "--timetable", "unchanged", "2030=67", "--at", 2040]
        asked += ["--pension", 16000, "--pension-year", 2026, "--show", "options"]
        costs = cli("population", *asked, *CSV).frame
        central = costs[costs["timetable"] == "2030=67"].set_index("measure")["central"]
        assert [pensions[1][place].split()[0] for place in (3, 4, 6, 7)] == [
            f"{central['pensioners'] / 1e3:,.0f}",
            f"{central['years_in_retirement']:.1f}",
            f"{central['spending'] / 1e9:.2f}",
            f"{central['saving'] / 1e9:.2f}",
        ]

        page.reload()
        assert explorer.settled().table == pensions
        assert explorer.go("What if").table == what_if
        explorer.go("Take it away")
        names = ["compare.csv", "what-if.csv", "pension-age.csv"]
        taken = {name: pd.read_csv(explorer.take(name, tmp_path)) for name in names}
        report = explorer.take("report.html", tmp_path).read_text()
        review = explorer.take("review.toml", tmp_path)

    assert cli("run", review).status == 0
    for name, frame in taken.items():
        pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / "review-output" / name))
    assert (tmp_path / "review-output" / "report.html").read_text() == report

    with visit(view="take") as explorer:
        explorer.page.set_input_files("#review", review)
        expect(explorer.message("page")).to_have_text("The review file is open.")
        assert explorer.go("What if").table == what_if
        assert explorer.control("stall").input_value() == "5"
        assert explorer.go("Pension age").table == pensions


def test_a_dropped_file_is_settled_kept_apart_and_taken_away(visit, server, cli, tmp_path):
    cells = lc.testing.simulated_data().to_frame()[["year", "age", "sex", "deaths", "exposure"]]
    both = pd.concat([cells.assign(Variant="Low"), cells.assign(Variant="High", deaths=1)])
    both.to_csv(tmp_path / "mine.csv", index=False)
    with visit(models=["lee-carter"]) as explorer:
        explorer.drop(tmp_path / "mine.csv")
        expect(explorer.message("read.source")).to_have_attribute("data-code", "doubts")
        explorer.page.get_by_role("button", name="Variant=Low").click()
        assert explorer.settled().sentence.startswith("Deaths and exposure at ages 0-100")
        expect(explorer.page.locator("#compare .sentence")).to_be_empty()  # It was Ireland's.

        # The answer outlasts a look at other data, and a reload.
        explorer.choose("read.source", "ireland").choose("read.source", "mine.csv")
        explorer.page.reload()
        asked = ["--where", "Variant=Low", "--model", "lee-carter", "--ages", 65, "--sex", "male"]
        rows = cli("compare", tmp_path / "mine.csv", *asked, *CSV).frame
        shown = explorer.settled().go("Compare").table
        assert [row[2] for row in shown] == list(map(as_shown, rows.itertuples()))

        visitor = explorer.page.evaluate("JSON.parse(Object.values(sessionStorage)[0]).visitor")
        too_large = {"X-Visitor": visitor, "Content-Length": limits.FILE_BYTES + 1}
        with closing(HTTPConnection(urlsplit(server.address).netloc)) as connection:
            connection.request("POST", "/upload", headers=too_large)
            assert connection.getresponse().status == 413
        assert server.uploads == ["mine.csv"]
        saved = explorer.go("Take it away").take("review.zip", tmp_path)
        with zipfile.ZipFile(saved) as archive:
            assert archive.read("mine.csv") == (tmp_path / "mine.csv").read_bytes()
            reading = tomllib.loads(archive.read("review.toml").decode())["data"]["explored"]
        assert reading == {"source": "mine.csv", "where": ["Variant=Low"]}

        with visit(**{"read.source": "mine.csv"}) as other:
            expect(other.message("read.source")).to_have_attribute("data-code", "not-dropped")
            other.page.set_input_files("#upload", saved)
            expect(other.message("page")).to_have_text("The review file is open.")
            assert other.settled().table == shown


def test_bad_input_is_told_beside_its_control_and_the_figures_stay(visit):
    with visit(models=["cso"], width=375) as explorer:
        before = explorer.table
        explorer.page.get_by_text("More models").click()
        for name, text, code in [
            ("at", "next year", "bad-value"),
            ("at", "2900", "out-of-range"),
            ("more_models", "old.lifecast", "names-a-file"),
            ("more_models", "gated:table=log", "not-on-a-page"),
        ]:
            good = explorer.control(name).input_value()
            explorer.type(name, text)
            expect(explorer.message(name)).to_have_attribute("data-code", code)
            expect(explorer.control(name)).to_have_attribute("aria-invalid", "true")
            expect(explorer.page.locator(".badge:visible")).to_contain_text("Not updated")
            assert explorer.table == before
            expect(explorer.type(name, good).message(name)).to_be_empty()

        for view in ["Data", "Compare", "What if", "Pension age", "Take it away"]:
            assert explorer.go(view).page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_slow_model_blocks_nothing_and_rough_figures_are_marked(visit, server):
    with visit(models=["cso"], at="2045", paths="500") as explorer:
        page = explorer.page
        page.get_by_label("Gated").check()
        expect(page.locator("progress:visible")).to_have_attribute("value", "0.4")
        expect(page.locator(".badge:visible")).to_have_text("Not yet shown: Gated.")
        explorer.control("ages").fill("70")
        expect(page.locator(".sentence:visible")).to_contain_text("at 70")

        page.evaluate("""() => {
          const view = document.querySelector("#what-if");
          window.shown = new Map();
          new MutationObserver(() => {
            const [table, badge] = [".tables", ".badge"].map((part) => view.querySelector(part));
            if (table.textContent) shown.set(table.textContent, badge.textContent);
          }).observe(view, { childList: true, subtree: true });
        }""")
        explorer.go("What if")
        rough, full = page.evaluate("[...shown.values()]")
        assert (rough.startswith("Rough figures"), full) == (True, "")

        # The fit ends after its question was withdrawn, so it is shown only when asked for again.
        page.get_by_role("navigation").get_by_text("Compare").click()
        page.get_by_label("Gated").uncheck()
        without = explorer.settled().table
        (server.folder / "go").touch()
        assert explorer.type("ages", "71").type("ages", "70").table == without
        page.get_by_label("Gated").check()
        assert [row[1] for row in explorer.settled().table].count("Gated") == 1


@pytest.mark.parametrize(
    ("headers", "is_served"),
    [
        ({}, True),
        ({"Origin": "http://127.0.0.1:{port}"}, True),
        ({"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}, True),
        ({"Host": "other.example:{port}"}, False),
        ({"Host": "127.0.0.1.other.example"}, False),
        ({"Host": "other.example:{port}", "Origin": "http://other.example:{port}"}, False),
        ({"Origin": "http://other.example"}, False),
        ({"Origin": "http://127.0.0.1:1"}, False),
        ({"Origin": "null"}, False),
        ({"Sec-Fetch-Site": "cross-site"}, False),
    ],
)
def test_other_hosts_and_sites_are_refused(server, client, headers, is_served):
    """Only the headers differ: every connection is to this test's own server."""
    port = urlsplit(server.address).port
    headers = {name: value.format(port=port) for name, value in headers.items()}
    status = client.get(server.address, headers=headers).status_code
    assert status == (200 if is_served else 403)

    host = headers.pop("Host", f"127.0.0.1:{port}")
    with socket.create_connection(("127.0.0.1", port)) as own:
        try:
            with connect(
                f"ws://{host}/websocket/",
                sock=own,
                additional_headers=headers,
                open_timeout=PATIENCE_SECONDS,
            ):
                status = 101
        except InvalidStatus as refusal:
            status = refusal.response.status_code
    assert status == (101 if is_served else 403)


def test_it_listens_on_loopback_and_takes_files_only_from_its_pages(server, client):
    connections = psutil.Process(server.process.pid).net_connections()
    assert [one.laddr.ip for one in connections if one.status == "LISTEN"] == ["127.0.0.1"]
    sent = client.post(f"{server.address}upload", files={"files": b"1"})
    assert sent.status_code == 403


def test_ctrl_c_stops_it_cleanly_in_the_middle_of_a_fit(visit, server, tmp_path):
    (server.folder / "go").unlink(missing_ok=True)
    (tmp_path / "any.csv").write_text("1")
    with visit(view="data", models=["gated"]) as explorer:
        explorer.drop(tmp_path / "any.csv").choose("read.source", "ireland-2015")
        explorer.page.get_by_role("navigation").get_by_text("Compare").click()
        expect(explorer.page.locator("progress:visible")).to_have_attribute("value", "0.4")
        assert "any.csv" in server.uploads
        workers = psutil.Process(server.process.pid).children(recursive=True)

        os.killpg(server.process.pid, signal.SIGINT)  # As a terminal sends it.
        assert server.process.wait(PATIENCE_SECONDS) == 0
        expect(explorer.page.locator("#lost")).to_be_visible()
    wait_until(lambda: not any(map(is_alive, workers)))
    assert list((server.folder / "tmp").iterdir()) == []
    assert (server.folder / "log").read_text() == ""
