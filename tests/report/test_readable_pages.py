"""What every page owes its reader, in Chromium and in Firefox."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from report.browsers import ChromiumTab, firefox, program

from lifecast.cli import main

SCHEME = Path(__file__).parents[2] / "examples" / "simulated_scheme.csv"
PAGES = {
    "report": "report ireland --model cso lee-carter:ages=55-89 --timetable commission "
    "--pension 15000 --since cso:basis=2018 --paths 50",
    "sensitivity": "sensitivity ireland --ages 65",
    "life-table": "export ireland --what life-table --at 2030 --ages 60-70",
    "study": f"experience {SCHEME} --start 2015-01-01 --end 2017-12-31 --table ILT15 --by age_band",
    "valuation": f"value {SCHEME} --date 2017-12-31 --table ILT15 --improvement cso2023 --rate 2% "
    "--by sex --paths 50",
}
JARGON = (
    *("HMD files", "Base:", "commission", "'s M2", "run-off", "every q", "ILT15", "with seed"),
    *("in the short term", "Rows named", "66; 66", "mu ="),
)
SHOWN = "(one) => one.checkVisibility({ visibilityProperty: true })"
ALL = f"((selector) => [...document.querySelectorAll(selector)].filter({SHOWN}))"
WORDS = "[...document.querySelectorAll('main')].map((one) => one.innerText).join()"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    long_named = shutil.copy(SCHEME, folder / f"{'_'.join(['Consolidated_Staff_Pension'] * 4)}.csv")
    for name, command in PAGES.items():
        command = command.replace(str(SCHEME), str(long_named))
        assert main([*command.split(), "--out", str(folder / f"{name}.html"), "--quiet"]) == 0
    return {name: folder / f"{name}.html" for name in PAGES}


@pytest.fixture(scope="module")
def chromium():
    found = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=found, args=flags)
        yield ChromiumTab(browser.new_page(offline=True))


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def tab(request, tmp_path_factory):
    if request.param == "chromium":
        yield request.getfixturevalue("chromium")
    else:
        with firefox(tmp_path_factory.mktemp("profile")) as opened:
            yield opened


def click(tab, selector):
    tab.run(f"document.querySelectorAll('{selector}').forEach((one) => one.click())")
    tab.settle()


def hover(tab, section, x):
    """Return the label at a year or an age of a section's first chart."""
    place = tab.run(f"""(() => {{
      const plot = {ALL}("{section} .screen")[0];
      plot.scrollIntoView({{ block: "center" }});
      const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
      return [box.left + plot._fullLayout.xaxis.l2p({x}), box.top + box.height / 2];
    }})()""")
    for nudge in (1, 0):
        tab.point(place[0], place[1] + nudge)
        tab.settle()
    return tab.run(f'{ALL}("{section} .screen")[0].querySelector(".hoverlayer").textContent')


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_in_words_and_fits_a_phone(tab, pages, name):
    tab.open(pages[name], 390, 700)
    words = tab.run(WORDS).partition("To get the same figures again")[0]
    assert re.findall(r"\s--[a-z]+|\be65\b|short\+1|age_band|\bcso\b|`", words) == []
    assert [jargon for jargon in JARGON if jargon in words] == []
    assert tab.run("document.documentElement.scrollWidth") <= 390
    assert tab.run(f'{ALL}("td, tbody th").every((one) => one.getBoundingClientRect().right < 391)')
    assert tab.run('document.querySelector("section > p").className') == "answer"
    first_screen = (
        f'{ALL}(".answer, .count, .contents").map((x) => x.getBoundingClientRect().bottom)'
    )
    assert max(tab.run(first_screen)) < 700
    assert tab.run(f'{ALL}(".count").length') == tab.run(f'{ALL}("#warnings").length')
    assert tab.run(f'{ALL}("a").every((one) => document.querySelector(one.hash))')
    drawn = "(one) => one.naturalWidth || one.querySelector('svg')"
    assert tab.run(f'{ALL}("img, .screen").map({drawn}).map(Boolean)')[0]


@pytest.mark.parametrize("name", PAGES)
def test_labels_contrast_and_the_order_of_focus(tab, pages, name):
    tab.open(pages[name])
    unnamed = "(one) => !(one.labels?.[0]?.textContent || one.alt || one.ariaLabel)"
    assert tab.run(f'{ALL}("input, img, [role], [tabindex]").filter({unnamed}).length') == 0
    worst = tab.run(f"""(() => {{
      const pen = new OffscreenCanvas(1, 1).getContext("2d", {{ willReadFrequently: true }});
      const light = (colours) => {{
        for (const colour of ["white", ...colours]) {{ pen.fillStyle = colour; pen.fillRect(0, 0, 1, 1); }}
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((one) => one / 255)
          .map((one) => (one < 0.04045 ? one / 12.92 : ((one + 0.055) / 1.055) ** 2.4));
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
      }};
      const behind = (one) => one ? [...behind(one.parentElement), getComputedStyle(one).backgroundColor] : [];
      const worded = (one) => [...one.childNodes].some((node) => node.nodeType === 3 && node.data.trim());
      return Math.min(...{ALL}("main :not(svg *, tr:nth-child(n+9) *)").filter(worded).map((one) => {{
        const ratio = light([getComputedStyle(one).color]) / light(behind(one));
        return Math.max(ratio, 1 / ratio);
      }}));
    }})()""")  # noqa: E501
    assert worst >= 4.5  # WCAG 2, level AA.
    stops = f'{ALL}("a[href], [tabindex], input[type=checkbox], input:checked")'
    for place in range(min(tab.run(f"{stops}.length"), 12)):
        tab.press("Tab")
        assert tab.run(f"{stops}.indexOf(document.activeElement)") == place


@pytest.mark.parametrize("name", PAGES)
def test_a_page_prints_within_a4(chromium, pages, name):
    chromium.open(pages[name], 680, 1000)  # A4 less its margins.
    chromium.page.emulate_media(media="print")
    widest = chromium.run(
        f'Math.max(...{ALL}("td, img").map((x) => x.getBoundingClientRect().right))'
    )
    headed = chromium.run(f'{ALL}("thead").every((one) => one.offsetHeight > 10)')
    spilt = chromium.run(f'{ALL}("td, th").filter((x) => x.scrollWidth > x.clientWidth + 1).length')
    chromium.page.emulate_media(media="screen")
    assert (widest < 681, headed, spilt) == (True, True, 0)


def test_a_sensitivity_has_the_reports_words(chromium, pages):
    words = chromium.open(pages["sensitivity"]).run(WORDS)
    for expected in ("fall 1 point a year faster in the early years", "Men at 65", "under CSO"):
        assert expected in words
    assert "rates that those of that age will live through" in words


def test_a_label_holds_no_neighbours_value(tab, pages):
    tab.open(pages["report"])
    assert "Observed" in hover(tab, "#comparison", 2022)
    later = hover(tab, "#comparison", 2023)
    assert ("CSO" in later, "Observed" in later) == (True, False)

    tab.open(pages["study"])
    expected, actual = tab.run(f'{ALL}("#rates .screen")[0].data.slice(0, 2).map((one) => one.x)')
    empty = next(age for age in expected if age not in actual and age + 1 in actual)
    assert "Actual" in hover(tab, "#rates", empty + 1)
    label = hover(tab, "#rates", empty)
    assert ("Expected" in label, "Actual" in label) == (True, False)


def test_the_reports_choices_explain_what_they_leave_out(tab, pages):
    tab.open(pages["report"])
    section = 'document.querySelector("#comparison").innerText'
    click(tab, 'input[name=age][value="0"]')
    assert "No figure at birth: this method starts at age 55" in tab.run(section)
    assert "Dots are observed" in tab.run(section)
    click(tab, "input[value=cohort]")
    assert "Dots" not in tab.run(section)
    assert "No method is chosen" not in tab.run(section)
    click(tab, 'input[name=model][value="0"]')
    assert "The methods that are ticked give no figure at this age" in tab.run(section)
    assert "No method is chosen" not in tab.run(section)
    assert "Published: CSO, 2023 round" in tab.run('document.querySelector("#offices").innerText')
    click(tab, 'input[name=model][value="1"]')
    assert "No method is chosen" in tab.run(section)


def test_an_arrow_key_does_not_move_the_page(tab, pages):
    tab.open(pages["report"])
    tab.run('document.querySelector("input[name=age]:checked").focus()')
    tab.run('document.querySelector("#cohort").scrollIntoView()')
    top = 'document.querySelector("#cohort").getBoundingClientRect().top'
    before = tab.settle().run(top)
    tab.press("ArrowLeft")
    assert tab.settle().run('document.querySelector("input[name=age]:checked").value') == "0"
    assert abs(tab.run(top) - before) < 2  # Scrolling is by whole pixels.


@pytest.mark.parametrize("section", ["by-year", "by-pension_band"])
def test_a_studys_groups_have_their_figures_in_a_table(chromium, pages, section):
    words = chromium.open(pages["study"]).run(f'{ALL}("#{section} table")[0].innerText')
    assert "Deaths" in words
    assert len(re.findall(r"\d+\.\d%", words)) >= 3
