"""The download clients and their cache, against a server on this machine."""

import gzip
import pickle
import re
import threading
import zipfile
from datetime import timedelta
from urllib.parse import parse_qs

import numpy as np
import publisher_files
import pytest
from helpers import refused
from invented import counts, true_table
from publisher_files import eurostat_cells, eurostat_reply

import lifecast as lc
from lifecast.data.download import downloads
from lifecast.data.standard.tables import standard_table
from lifecast.errors import DataError, DownloadError
from lifecast.io import limits

REVISED = publisher_files.vsa32(level=1.01)
PAGE = b"<!DOCTYPE html><html><body>Please log in</body></html>"


@pytest.fixture(scope="module")
def vsa32():
    return publisher_files.vsa32()


@pytest.fixture
def stale(monkeypatch):
    monkeypatch.setattr(downloads, "FRESH_FOR", timedelta(0))


def copies(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_the_cso_is_asked_once_and_then_the_cache(server, vsa32, tmp_path):
    server.routes[
        "/base/public/api.restful/PxStat.Data.Cube_API.ReadDataset/VSA32/JSON-stat/2.0/en"
    ] = [(200, gzip.compress(vsa32), {"Content-Encoding": "gzip"})]
    data = lc.read("cso:vsa32")
    assert data.source.startswith("cso:VSA32 (updated 2020-09-29; downloaded 20")
    expected = [true_table("IRL", sex, 2016)["ex"][0] for sex in data.sexes]
    found = [data.life_table(2016, sex).ex[0] for sex in data.sexes]
    assert found == pytest.approx(expected, abs=0.01)  # q is rounded, and stops at 105.
    assert pickle.loads(pickle.dumps(lc.read("cso:VSA32"))).checksum == data.checksum
    assert standard_table("90% of cso:VSA32#ILT17", "male").name == "90% of ILT17"
    assert len(server.requests) == 1
    assert lc.read(copies(tmp_path)[0]).checksum == data.checksum
    lc.read("cso:VSA32", refresh=True)
    assert (len(server.requests), len(copies(tmp_path))) == (2, 1)


def faults(body):
    return {
        "error": 503,
        "empty": b"",
        "page": PAGE,
        "dropped": None,
        "cut off": (200, body[:5000], {"Content-Length": len(body)}),
        "cut off unannounced": body[:5000],
        "cut off gzip": gzip.compress(body)[:5000],
    }


@pytest.mark.parametrize("fault", faults(b""))
def test_a_fault_is_retried_a_few_times_and_never_cached(server, vsa32, tmp_path, cli, fault):
    server.routes["VSA32"] = [faults(vsa32)[fault]]
    run = cli("data", "cso:VSA32", "--quiet")
    assert (run.status, run.err.count("\n"), len(server.requests)) == (1, 1, 4)
    assert not copies(tmp_path)
    server.routes["VSA32"].append(gzip.compress(vsa32))
    assert lc.read("cso:VSA32").years[-1] == 2016


def test_retry_after_is_heeded_within_a_bound(server, vsa32):
    server.routes["VSA32"] = [(429, b"", {"Retry-After": wait}) for wait in (7, 9000)] + [vsa32]
    lc.read("cso:VSA32")
    assert server.pauses == [7, 30]


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setenv("LIFECAST_TIMEOUT", "0.05")
    released = threading.Event()
    server.routes["VSA32"] = [lambda _: released.wait(5) and None]
    with refused("download-failed", DownloadError):
        lc.read("cso:VSA32")
    released.set()


def test_refusals_are_not_retried(server, monkeypatch, vsa32):
    with refused("request-refused"):
        lc.read("cso:NOPE")
    with refused("bad-download-code"):
        lc.read("cso:VSA 32/")
    with refused("not-cached"):
        lc.read("cso:VSA32", offline=True)
    assert len(server.requests) == 1
    server.routes["VSA32"] = [vsa32]
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with refused("too-large"):
        lc.read("cso:VSA32")


def test_an_old_copy_serves_when_the_publisher_fails(server, vsa32, stale):
    server.routes["VSA32"] = [vsa32, 500]
    first = lc.read("cso:VSA32")
    assert lc.read("cso:VSA32", offline=True).checksum == first.checksum
    assert len(server.requests) == 1
    again = lc.read("cso:VSA32")
    assert again.checksum == first.checksum
    assert "status 500" in again.notes[0]
    with refused("download-failed", DownloadError):
        lc.read("cso:VSA32", refresh=True)


def test_a_revision_is_kept_beside_the_earlier_release(server, vsa32, stale, tmp_path):
    server.routes["VSA32"] = [vsa32, REVISED]
    first, second = lc.read("cso:VSA32"), lc.read("cso:VSA32")
    assert first.checksum != second.checksum == lc.read("cso:VSA32", offline=True).checksum
    assert len(copies(tmp_path)) == 2


@pytest.mark.parametrize("damage", ["cut", "edited", "newer"])
def test_a_copy_that_cannot_be_trusted_is_fetched_again(server, vsa32, tmp_path, damage):
    server.routes["VSA32"] = [vsa32]
    expected, path = lc.read("cso:VSA32").checksum, copies(tmp_path)[0]
    with zipfile.ZipFile(path) as archive:
        held = {name: archive.read(name) for name in archive.namelist()}
    change = (b"100000", b"100001") if damage == "edited" else (b'version": 1', b'version": 99')
    with zipfile.ZipFile(path, "w") as archive:
        for name, body in held.items():
            archive.writestr(name, body.replace(*change))
    if damage == "cut":
        path.write_bytes(path.read_bytes()[:999])
    assert lc.read("cso:VSA32").checksum == expected
    assert len(server.requests) == 2


def test_a_cache_that_cannot_be_written_is_only_a_note(server, vsa32, tmp_path):
    server.routes["VSA32"] = [vsa32]
    (tmp_path / "cache").write_text("a file in the way")
    assert "LIFECAST_CACHE" in lc.read("cso:VSA32").notes[0]


IRISH_OPEN_AGES = (
    dict.fromkeys(range(1960, 1986))
    | dict.fromkeys(range(1986, 2023), 100)
    | dict.fromkeys(range(1987, 2007), 99)
)
"""As in Eurostat's Irish population: no single ages before 1986, then an open age that moves."""


def serve(server, table, cells, **more):
    server.routes[f"statistics/1.0/data/{table}"] = [eurostat_reply(table, cells, **more)]


@pytest.fixture
def eurostat(server):
    deaths = eurostat_cells("IE", "IRL", 0, dict.fromkeys(range(1960, 2023), 100))
    deaths["IE", "M", "UNK", 2010] = 0.01 * deaths["IE", "M", "TOTAL", 2010]
    deaths["IE", "M", "TOTAL", 2010] *= 1.01
    serve(server, "demo_magec", deaths)
    lives = eurostat_cells("IE", "IRL", 1, IRISH_OPEN_AGES)
    serve(server, "demo_pjan", lives, flags={("IE", "F", "Y5", 2019): "ep"})
    return server


def test_eurostat_populations_become_central_exposure_at_every_age(eurostat):
    data = lc.read("eurostat:ie")
    assert parse_qs(eurostat.requests[0].path.split("?")[1])["geo"] == ["IE"]
    male = data.series("male")
    assert (data.population, male.ages[-1], male.open_age) == ("IRL", 99, True)
    assert list(male.years) == list(range(1986, 2022))
    deaths, january = (np.add.reduceat(one[:, 36:], range(100)) for one in counts("IRL", "male"))
    np.testing.assert_allclose(male.exposure, (january[:, :-1] + january[:, 1:]) / 2)
    deaths[:, 2010 - 1986] *= 1.01
    np.testing.assert_allclose(male.deaths, deaths[:, :-1])
    notes = " ".join(data.notes)
    for words in (
        "unknown age",
        "2019 as provisional",
        "1960-1985, 2022 left out",
        "from 99 are pooled",
        "by 17% at ages 15-44",
        "0.2-0.6 years",
    ):
        assert words in notes
    for words in ("add up", "missing", "no rates"):
        assert words not in notes


def test_a_year_that_stops_at_85_loses_only_its_own_top_ages(server):
    years = dict.fromkeys(range(2000, 2007), 100)
    serve(server, "demo_magec", eurostat_cells("IE", "IRL", 0, years | {2003: 85}))
    serve(server, "demo_pjan", eurostat_cells("IE", "IRL", 1, years))
    data = lc.read("eurostat:IE")
    assert np.argwhere(np.isnan(data.series("male").deaths)).tolist() == [
        [age, 3] for age in range(85, 101)
    ]
    assert "starts at 85 in 2003" in " ".join(data.notes)
    assert "HMD" not in " ".join(data.notes)  # The shortfall starts in 2007.


@pytest.mark.parametrize("listed", [["IE", "SE"], ["IE"]])
@pytest.mark.parametrize("short", ["demo_magec", "demo_pjan"])
def test_every_country_that_was_asked_for_must_come(server, tmp_path, listed, short):
    years, tables = dict.fromkeys(range(2010, 2013), 100), {}
    for column, table in enumerate(["demo_magec", "demo_pjan"]):
        irish = eurostat_cells("IE", "IRL", column, years)
        tables[table] = irish | eurostat_cells("SE", "SWE", column, years)
        serve(
            server,
            table,
            irish if table == short else tables[table],
            countries=listed if table == short else None,
        )
    with refused("no-published-figures", naming=f"no figures for SE in {short}"):
        lc.read("eurostat:IE+Sweden")
    assert not copies(tmp_path)
    serve(server, short, tables[short])
    data = lc.read("eurostat:IE+Sweden", population="SWE")
    assert (data.populations, "HMD" in " ".join(data.notes)) == (("IRL", "SWE"), False)


def test_compare_runs_on_a_download(eurostat, cli):
    run = cli("compare", "eurostat:IE", "--model", "lee-carter", "--paths", 50, "--format", "csv")
    assert run.frame.query("age == 0").central.between(80, 92).all()


def json_error(status, label):
    return f'{{"error": [{{"status": {status}, "id": 1, "label": "{label}"}}]}}'.encode()


def soap_fault(text):
    return f"<?xml version='1.0'?><S:Fault><faultstring>{text}</faultstring></S:Fault>".encode()


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (404, json_error(404, "ERR_NOT_FOUND_4: not available"), "not available. Check the code"),
        (400, soap_fault("Not allowed by its structure&apos;s list: GEO=XX."), "'s list: GEO=XX"),
        (200, b'{"value": {}}', "no figures for XX"),
        (413, json_error(413, "EXTRACTION_TOO_BIG: 9000000 rows"), "too big.*fewer at a time"),
        (200, soap_fault("EXTRACTION_TOO_BIG: 9000000 rows"), "too big.*fewer at a time"),
        (413, b"", "too big.*fewer at a time"),
        (403, json_error(403, "Blocked"), r"status 403 \(Blocked.*browser"),
    ],
)
def test_each_of_eurostats_refusals_has_its_own_remedy(server, status, body, message):
    server.routes["demo_magec"] = [(status, body, {})]
    with pytest.raises(DownloadError if status == 403 else DataError, match=message) as refusal:
        lc.read("eurostat:XX")
    assert ("Check the code" in str(refusal.value)) == (not re.search("too big|403", message))
    assert len(server.requests) == 1


def test_eurostats_queue_is_waited_for(eurostat):
    route = eurostat.routes["statistics/1.0/data/demo_magec"]
    route.insert(0, b"<env:Envelope><queued><id>1</id></queued></env:Envelope>")
    route.insert(0, (413, json_error(413, "ASYNCHRONOUS_RESPONSE. Later."), {}))
    route.insert(0, b'{"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE. Later."}}')
    assert lc.read("eurostat:IE").has_counts
    assert len(eurostat.pauses) == 3


def test_an_interrupted_pair_leaves_nothing_behind(eurostat, tmp_path):
    eurostat.routes["statistics/1.0/data/demo_pjan"] = [500]
    with refused("download-failed", DownloadError):
        lc.read("eurostat:IE")
    assert not copies(tmp_path)


PASSWORD = "correct horse&battery"
FORM = (
    b'<form><input type="password"><input name="__RequestVerificationToken" value="t0k" /></form>'
)


@pytest.fixture
def mortality_org(server, invented_folder, monkeypatch):
    def login(request):
        if request.command == "GET":
            return 200, FORM, {"Set-Cookie": "guard=1; Path=/"}
        sent = parse_qs(request.form)
        right = {
            "Email": ["me@example.org"],
            "Password": [PASSWORD],
            "__RequestVerificationToken": ["t0k"],
        }
        if sent != right or "guard=1" not in request.headers["Cookie"]:
            return FORM
        return 302, b"", {"Location": "/base/", "Set-Cookie": "user=me; Path=/"}

    def table(request):
        if "user=me" not in request.headers["Cookie"]:
            return FORM
        return (invented_folder / f"IRL.{request.path.split('/')[-1]}").read_bytes()

    server.routes |= {"/base/Account/Login": [login], "GetDocument/hmd.v6/IRL/STATS/": [table]}
    monkeypatch.setenv("HMD_USERNAME", "me@example.org")
    monkeypatch.setenv("HMD_PASSWORD", PASSWORD)
    return server


def test_the_hmd_login_is_used_and_never_shown_or_stored(
    mortality_org, invented_hmd, cli, tmp_path, monkeypatch
):
    run = cli("data", "hmd:IRL", "--format", "json")
    assert invented_hmd.select(population="IRL").checksum in run.out
    with zipfile.ZipFile(copies(tmp_path)[0]) as archive:
        stored = "".join(archive.read(name).decode() for name in archive.namelist())
    for secret in ("horse", "example.org"):
        assert secret not in run.out + run.err + stored
    monkeypatch.delenv("HMD_PASSWORD")
    assert lc.read("hmd:Ireland").population == "IRL"
    with refused("login-missing", naming="HMD_PASSWORD"):
        lc.read("hmd:IRL", refresh=True)


def test_a_wrong_password_is_sent_once(mortality_org, cli, monkeypatch):
    monkeypatch.setenv("HMD_PASSWORD", "wrong horse")
    run = cli("data", "hmd:IRL")
    assert (run.status, "login-refused" in run.codes, "horse" in run.err) == (2, True, False)
    assert [request.command for request in mortality_org.requests] == ["GET", "POST"]


def test_the_hmds_pages_and_short_files_are_not_taken_for_tables(mortality_org, invented_folder):
    route = mortality_org.routes["GetDocument/hmd.v6/IRL/STATS/"]
    for body, message in ((FORM, "did not accept"), (PAGE, "no table for IRL")):
        route.insert(0, body)
        with pytest.raises(DataError, match=message):
            lc.read("hmd:IRL")
    route.insert(0, (invented_folder / "IRL.Deaths_1x1.txt").read_bytes()[:-20])
    assert lc.read("hmd:IRL").years[-1] == 2022
    assert len(mortality_org.pauses) == 1


def test_progress_is_shown_on_a_terminal_only(server, vsa32, capsys, monkeypatch):
    server.routes["VSA32"] = [vsa32]
    lc.read("cso:VSA32")
    assert "━" not in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    lc.read("cso:VSA32", refresh=True)
    assert "━" in capsys.readouterr().err


def test_a_download_stopped_by_the_user_leaves_the_earlier_copy(server, vsa32, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    server.routes["VSA32"] = [vsa32, REVISED]
    first = lc.read("cso:VSA32")
    monkeypatch.setattr("httpx.Response.iter_bytes", stop)
    with pytest.raises(KeyboardInterrupt):
        lc.read("cso:VSA32", refresh=True)
    assert lc.read("cso:VSA32", offline=True).checksum == first.checksum
