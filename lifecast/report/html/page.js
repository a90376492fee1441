// Shows the views that the controls choose, and draws their charts. It works out no figure.
"use strict";

const PAPER_WIDTH = 680; // A4 less its margins, in CSS pixels
const PAPER_GAP = 24;
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function applyChoices() {
  const choices = all("input[type=radio]:checked").filter(({ value }) => value !== "all");
  for (const view of all(".panels, .panel")) {
    view.hidden = choices.some(({ name, value }) => (view.dataset[name] ?? value) !== value);
  }
  for (const box of all("input[name=model]")) {
    for (const row of all(`[data-model="${box.value}"]`)) row.hidden = !box.checked;
  }
}

function shownTraces(traces) {
  const models = all("input[name=model]:checked").map((box) => Number(box.value));
  const shown = traces.filter(({ meta }) => !meta || models.includes(meta.model));
  const banded = shown.find(({ meta }) => meta)?.meta.model;
  return shown.filter(({ meta }) => !meta?.band || meta.model === banded);
}

// One label for each year or age, of the series that have a figure there and of no neighbour.
function withSharedHover(traces) {
  const points = new Map();
  for (const { x, y, hovertext, line, marker } of traces.filter((one) => one.hovertext)) {
    const key = `<span style="color:${(line ?? marker).color}">\u25CF</span> `;
    x.forEach((at, i) => {
      if (!points.has(at)) points.set(at, { y: y[i], lines: [`<b>${at}</b>`] });
      points.get(at).lines.push(key + hovertext[i]);
    });
  }
  const labels = {
    x: [...points.keys()],
    y: [...points.values()].map(({ y }) => y),
    hovertext: [...points.values()].map(({ lines }) => lines.join("<br>")),
    hovertemplate: "%{hovertext}<extra></extra>",
    mode: "markers",
    marker: { opacity: 0 },
    name: "labels",
  };
  return [...traces.map(({ hovertemplate, ...one }) => ({ ...one, hoverinfo: "skip" })), labels];
}

// Each chart is drawn twice, as a browser gives no time to redraw one while it prints.
function draw(figure, medium) {
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const target = figure.querySelector(`.${medium}`);
  const across = all(".panel:not([hidden])", figure.closest(".panels")).length;
  const size =
    medium === "paper"
      ? { width: (PAPER_WIDTH - PAPER_GAP * (across - 1)) / across, height: 230 }
      : { width: figure.clientWidth, height: figure.clientHeight };
  const config = { displayModeBar: false, staticPlot: medium === "paper" };
  const shown = shownTraces(data);
  const modelled = (traces) => traces.some(({ meta }) => meta);
  const empty = figure.querySelector(".empty");
  empty.hidden = modelled(shown) || !modelled(data);
  empty.textContent = all("input[name=model]:checked").length
    ? "The methods that are ticked give no figure at this age. Tick another above."
    : "No method is chosen. Tick one above to draw it.";
  const traces = layout.hovermode === "x" ? withSharedHover(shown) : shown;
  return Plotly.react(target, traces, { ...layout, ...size }, config);
}

function drawShown(medium) {
  const shown = all(".chart").filter((figure) => !figure.closest("[hidden]"));
  return Promise.all(shown.map((figure) => draw(figure, medium)));
}

// Views differ in height, so hold still the section that is being read.
function keepingPlace(change) {
  const read = all("section").find((one) => one.getBoundingClientRect().bottom > innerHeight / 3);
  const before = read?.getBoundingClientRect().top;
  change();
  if (read) scrollBy(0, read.getBoundingClientRect().top - before);
}

async function update() {
  document.body.setAttribute("aria-busy", "true");
  keepingPlace(applyChoices);
  await Promise.all([drawShown("screen"), drawShown("paper")]);
  document.body.setAttribute("aria-busy", "false");
}

let width = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== width && !matchMedia("print").matches) drawShown("screen");
  width = innerWidth;
});
addEventListener("change", update);
for (const form of all(".controls")) form.hidden = !form.querySelector("input");
update();
