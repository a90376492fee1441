"""The pages in headless Chromium, opened as local files."""

import re
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from report.browsers import program

import lifecast as lc
from lifecast.report.formats import as_html

MODELS = ["cso", "lee-carter"]
LABEL = "</script><b id=run>x</b>&amp; {{ 1 }} %{y}"
TRACES = "plot => plot.data.filter(one => !one.name).map(({x, y, meta}) => ({x, y, meta}))"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    found = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=found, args=flags)


@contextmanager
def opened(browser, path, **options):
    """Open a file, and check on leaving that it logged nothing and asked for nothing else."""
    settings = {"viewport": {"width": 1280, "height": 800}, "offline": True, **options}
    page, logged, requested = browser.new_page(**settings), [], []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: logged.append(message.text))
    page.on("pageerror", logged.append)
    page.on("request", lambda request: requested.append(request.url))
    page.goto(path.as_uri())
    yield settled(page)
    page.close()
    assert logged == []
    assert requested == [path.as_uri()]


def settled(page):
    expect(page.locator("body")).not_to_have_attribute("aria-busy", "true")
    return page


def choose(page, **choices):
    for name, value in choices.items():
        page.check(f'input[name={name}][value="{value}"]')
    settled(page)


def numbers(locator):
    words = " ".join(locator.all_inner_texts()).replace("\N{MINUS SIGN}", "-")
    return [float(one) for one in re.findall(r"-?\d+\.\d+", words)]


def rounded(rows, places=1):
    return [round(float(value), places) for value in rows.to_numpy().ravel()]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    report = lc.make_report(lc.read("ireland-2015"), MODELS, paths=200)
    report.save(folder / "report.html")
    report.save(folder / "report.csv")
    return folder / "report.html", pd.read_csv(folder / "report.csv")


def test_every_view_shows_the_figures_of_the_csv(browser, saved):
    path, csv = saved
    shown = ["central", "lower_95", "upper_95"]
    with opened(browser, path) as page:
        final = csv.query("section == 'projection' and kind == 'period' and year == 2045")
        for row in final[final["model"] == "cso"].itertuples():
            card = page.locator(f'[data-figure="{row.sex} {row.age}"]')
            assert numbers(card)[:3] == [round(getattr(row, name), 1) for name in shown]
        for sex, age, kind in product(["male", "female"], [0, 65], ["period", "cohort"]):
            choose(page, sex=sex, age=age, kind=kind)
            rows = csv[(csv["sex"] == sex) & (csv["age"] == age) & (csv["kind"] == kind)]
            projected = rows[rows["section"] == "projection"]
            tabled = projected[projected["year"].isin([2030, 2045])]
            assert numbers(page.locator("#comparison .figures td:visible")) == rounded(
                tabled[shown]
            )
            changes = rows[rows["section"] == "sensitivity"]["change"][1:]
            assert numbers(page.locator("#sensitivity td:visible")) == rounded(changes, 2)
            if kind == "cohort":
                cells = page.locator("#cohort td:nth-child(3):visible")
                assert numbers(cells) == rounded(tabled[tabled["model"] == "cso"][shown])

            wide, _, *lines = page.locator("#comparison .screen:visible").evaluate(TRACES)
            lines = [one for one in lines if len(one["x"]) > 1]  # Not the published figures.
            series = [projected[projected["model"] == model] for model in MODELS]
            series += [rows[rows["section"] == "observed"]] * (kind == "period")
            for line, expected in zip(lines, series, strict=True):
                assert line["x"] == expected["year"].tolist()
                assert line["y"] == pytest.approx(expected["central"].tolist())
            assert wide["y"] == pytest.approx([*series[0].upper_95, *series[0].lower_95[::-1]])


def test_models_switch_off_and_hovering_gives_values(browser, saved):
    path, csv = saved
    with opened(browser, path) as page:
        plot = page.locator("#comparison .screen:visible").first
        page.get_by_label("CSO method (our calculation)").uncheck()
        settled(page)
        drawn = [trace["meta"] for trace in plot.evaluate(TRACES) if trace["meta"]]
        assert drawn == [{"model": 1, "band": 95}, {"model": 1, "band": 80}, {"model": 1}]
        named = page.locator("#comparison .figures tbody th:visible").all_inner_texts()
        assert named == ["Lee-Carter"] * 2

        area = plot.locator(".nsewdrag")
        box = area.bounding_box()
        area.hover(position={"x": box["width"] * 0.98, "y": box["height"] / 2}, force=True)
        rows = csv.query("model == 'lee-carter' and sex == 'male' and age == 65 and year == 2045")
        value = rows[rows["kind"] == "period"]["central"].item()
        expect(plot.locator(".hoverlayer")).to_contain_text(f"Lee-Carter: {value:.1f} (")


def test_it_fits_a_phone_and_a4(browser, saved):
    overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    with opened(browser, saved[0], viewport={"width": 360, "height": 640}) as page:
        assert page.evaluate(overflow) == 0
        answers = page.locator(".answer").bounding_box()
        assert answers["y"] + answers["height"] < 640

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 1000})  # A4 less its margins.
        assert page.evaluate(overflow) == 0
        assert page.locator(".controls:visible, .screen:visible").count() == 0
        assert page.locator("#comparison .paper:visible .js-line").count() == 2 * len(MODELS)
        sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", page.pdf(prefer_css_page_size=True))
        assert 3 <= len(sizes) <= 5
        assert all(abs(int(w) - 595) <= 1 and abs(int(h) - 842) <= 1 for w, h in sizes)


def test_without_scripts_the_words_and_tables_remain(browser, saved):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(saved[0].as_uri())
    assert page.locator("#comparison h3:visible").count() == 2
    assert page.locator(".card:visible").count() == 4
    assert page.locator(".controls:visible").count() == 0
    page.close()


def test_a_users_text_stays_text(browser, tmp_path):
    data = lc.read("ireland-2015", sex="male")
    fit = replace(lc.LeeCarter().fit(data), label=LABEL)
    report = lc.make_report(data, fit, paths=50, title=LABEL)
    report.save(tmp_path / "report.html")
    (tmp_path / "plain.html").write_text(as_html(lc.compare(data, fit, paths=50)), "utf-8")
    with opened(browser, tmp_path / "report.html") as page:
        assert page.title() == page.inner_text("h1") == LABEL
        plot = page.locator("#comparison .screen:visible")
        area = plot.locator(".nsewdrag")
        area.hover(position={"x": area.bounding_box()["width"] * 0.9, "y": 50}, force=True)
        expect(plot.locator(".hoverlayer")).to_contain_text(LABEL)
        assert page.locator("#run").count() == 0
    with opened(browser, tmp_path / "plain.html") as page:
        assert LABEL in page.locator("td").all_inner_texts()


def test_a_study_shows_the_figures_of_its_csv(browser, cli, tmp_path, request):
    members = request.config.rootpath / "examples" / "simulated_scheme.csv"
    study = ["experience", members, "--start", "2015-01-01", "--end", "2017-12-31"]
    study += ["--table", "ILT15"]
    assert cli(*study, "--out", tmp_path / "study.html").status == 0
    women = cli(*study, "--sex", "female", "--by", "year", "--format", "csv").frame
    with opened(browser, tmp_path / "study.html") as page:
        ratio = 100 * women["deaths"].sum() / women["expected"].sum()
        assert numbers(page.locator('[data-figure="female lives"] .big')) == [round(ratio, 1)]
        for weight, column in (("lives", "ae"), ("amounts", "ae_amount")):
            choose(page, sex="female", weight=weight)
            (points,) = page.locator("#by-year .screen:visible").evaluate(TRACES)
            assert points["y"] == pytest.approx((100 * women[column]).tolist())
