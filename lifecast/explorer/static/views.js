// Draws the server's answers. It works out no figure.

import { all, element, one } from "./form.js";

// Figures on other data are no use as a last good view, so they go.
export function forgetViews(data) {
  for (const section of all(".view").filter(({ view }) => view && view.data !== data)) {
    section.view = null;
    section.classList.add("blank");
    one(".sentence", section).textContent = "";
    one(".warned", section).hidden = true;
    showStatus(section, { badge: "" });
  }
}

export async function showView(section, view, rough) {
  section.view = view;
  section.classList.remove("blank");
  section.classList.toggle("rough", Boolean(rough));
  const sentence = one(".sentence", section);
  sentence.ariaBusy = Boolean(rough); // A screen reader waits for the full figures.
  sentence.textContent = view.sentence;
  one(".aside", section).textContent = view.aside;
  const warnings = one(".warnings", section);
  warnings.replaceChildren(...view.warnings.map((text) => element("li", {}, text)));
  const count = view.warnings.length;
  warnings.hidden = one(".warned", section).hidden = !count;
  one(".warned", section).textContent = `${count} warning${count > 1 ? "s" : ""}`;
  one(".legend", section).replaceChildren(...view.legend.map(key));
  one(".marks", section).textContent = view.key;
  // The server has escaped any text of the user's in these two.
  one(".tables", section).innerHTML = view.figures;
  one(".source", section).innerHTML = view.source;
  // Each interval goes under its figure, so that the saving stays in sight.
  for (const cell of all("#pension-age td.number")) cell.textContent = cell.textContent.replace(" (", "\n(");
  await drawCharts(section);
}

function key([name, colour, dashes, mark]) {
  const entry = element("span", {}, name);
  if (mark) {
    const swatches = { fan: ["swatch inner", "swatch"], band: ["swatch"] }[mark];
    entry.prepend(...swatches.map((className) => element("i", { className })));
    return entry;
  }
  entry.insertAdjacentHTML("afterbegin",
    '<svg class="key" width="24" height="8" aria-hidden="true"><path d="M0 4H24" stroke-width="2.5"/></svg>');
  one("path", entry).setAttribute("stroke", colour);
  one("path", entry).setAttribute("stroke-dasharray", dashes || "none");
  return entry;
}

export function drawCharts(section) {
  if (!section.view || section.hidden) return;
  const charts = Object.entries(section.view.charts);
  const plots = one(".plots", section);
  for (const spare of [...plots.children].slice(charts.length)) {
    Plotly.purge(one(".chart", spare));
    spare.remove();
  }
  while (plots.children.length < charts.length) {
    plots.append(element("div", {}, element("h3"), element("div", { className: "chart", role: "img" })));
  }
  const size = 0.8 * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const boxes = all(".chart", plots).map((target) => [target, target.clientWidth, target.clientHeight]);
  return Promise.all(charts.map(([title, chart], place) => {
    const [target, width, height] = boxes[place];
    target.previousSibling.textContent = title;
    target.ariaLabel = `Chart: ${title}. The table below gives the figures.`;
    const { data, layout } = structuredClone(chart);
    for (const font of [layout.font, layout.hoverlabel.font, layout.xaxis.title?.font, layout.yaxis.title?.font]) {
      if (font) font.size = size;
    }
    for (const { line } of data) if (line) line.width *= size / 11;
    const sized = { ...layout, width, height, hovermode: "x unified", hoverdistance: 4 };
    return Plotly.react(target, data, sized, { displayModeBar: false });
  }));
}

// Each doubt of a reader, with a button for each way to settle it.
export function showDoubts(section, doubts = []) {
  const button = ({ case: words, effect, values }) => {
    const made = element("button", { type: "button" }, words, element("small", {}, effect));
    made.dataset.settle = JSON.stringify(values);
    return made;
  };
  const card = ({ text, answers }) =>
    element("div", { className: "card" }, element("p", {}, text), ...answers.map(button));
  const list = one(".doubts", section);
  list?.replaceChildren(...doubts.map(card));
}

export function showStatus(section, { badge, doing = "", progress }) {
  if (!one(".status", section)) return;
  if (badge !== undefined) Object.assign(one(".badge", section), { textContent: badge, hidden: !badge });
  one(".doing", section).textContent = doing;
  const bar = one("progress", section);
  bar.hidden = !progress;
  if (progress?.share) bar.value = progress.share;
  else bar.removeAttribute("value");
}
