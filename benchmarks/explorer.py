"""Time the explorer's sliders in Chromium. The targets are 0.5 s on cso and 1 s on the ensemble.

uv run python benchmarks/explorer.py

It starts `lifecast explore` with its defaults, and moves each slider by a key press to a place that
it has not been. "Redrawn" is the time on the clock until the new sentence, table and charts are
painted, on rough figures. "In full" is until they are on all 10,000 paths. Processor time is that
of the server, its workers and the browser together, from the key press until the full figures.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
from contextlib import suppress

import psutil
from playwright.sync_api import sync_playwright

TARGET_SECONDS = {"cso": 0.5, "ensemble": 1.0}
KEYS = {
    "short": "ArrowLeft",
    "long": "ArrowLeft",
    "lasting": "ArrowLeft",
    "stall": "ArrowRight",
    "first_year": "ArrowRight",
}
MOVES = 2

# The view loses the class "old" as an answer is put in it, and is painted a frame later.
STOPWATCH = """() => {
  const view = document.querySelector("#what-if");
  const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const until = (test) => new Promise((done) => {
    const observer = new MutationObserver(() => test() && (observer.disconnect(), done()));
    observer.observe(document.body, { attributes: true, subtree: true });
  });
  window.timed = new Promise((done) => addEventListener("keydown", async ({ timeStamp }) => {
    await until(() => view.matches(".old"));
    const seconds = (test) =>
      until(test).then(painted).then(() => (performance.now() - timeStamp) / 1000);
    const isFull = () => document.body.ariaBusy === "false";
    done(Promise.all([seconds(() => !view.matches(".old")), seconds(isFull)]));
  }, { once: true }));
}"""


def processor_seconds():
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def settle(page):
    page.wait_for_selector("body[aria-busy=false]", timeout=120_000)


def moves(page, model):
    """Yield each move's seconds: until redrawn, until in full, and of the processor."""
    page.select_option("#model", model)
    for slider, key in KEYS.items():
        page.click("#reset")
        settle(page)
        page.focus(f"#{slider}")
        for _ in range(MOVES):
            page.evaluate(STOPWATCH)
            before = processor_seconds()
            page.keyboard.press(key)
            yield *page.evaluate("timed"), processor_seconds() - before


def main():
    load = psutil.getloadavg()[0]
    command = [sys.executable, "-m", "lifecast", "explore", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http\S+", server.stdout.readline())[0]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"), args=["--disable-gpu"]
                )
                page = browser.new_page(viewport={"width": 1280, "height": 720})
                page.goto(address)
                settle(page)
                page.click("nav [data-view=what-if]")
                times = {model: list(moves(page, model)) for model in TARGET_SECONDS}
        finally:
            server.terminate()

    print(f"{os.cpu_count()} cores, with a load of {load:.1f} at the start.")
    print(f"Seconds: the median of {MOVES * len(KEYS)} moves, and the longest.")
    ratios = []
    for model, rows in times.items():
        redrawn, full, processor = (
            f"{statistics.median(column):.2f} ({max(column):.2f})"
            for column in zip(*rows, strict=True)
        )
        ratios.append(statistics.median(row[1] for row in rows) / TARGET_SECONDS[model])
        print(
            f"{model:9} redrawn {redrawn}; in full {full}, {ratios[-1]:.2f} of the target; "
            f"processor {processor}"
        )
    return max(ratios) > 1


if __name__ == "__main__":
    sys.exit(main())
