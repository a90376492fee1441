// The settings, and the controls that show them. They are kept in the tab, through a reload.

export const setup = JSON.parse(document.getElementById("setup").textContent);
export const one = (selector, root = document) => root.querySelector(selector);
export const all = (selector, root = document) => [...root.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const STORE = `lifecast ${location.pathname} ${setup.defaults["read.source"]}`;
const stored = JSON.parse(sessionStorage.getItem(STORE) ?? "{}");

// `changed` is the control last changed, which an error that names none is shown beside.
// `readings` say how each set of data was last read.
export const tab = { visitor: "", changed: "", readings: [], ...stored };
tab.settings = { ...structuredClone(setup.defaults), ...stored.settings };
export const settings = tab.settings;
export const save = () => sessionStorage.setItem(STORE, JSON.stringify(tab));

// What the server has said of the files, the populations and the sliders.
export const known = { files: setup.files, populations: {}, sliders: null };

// Take a control's value into the settings. A slider at its central place is unset.
export function read(input) {
  const { name, type, value, checked } = input;
  if (name === "models") {
    settings.models = [...settings.models.filter((model) => model !== value), ...(checked ? [value] : [])];
  } else if (type === "range") {
    settings[name] = Number(value) === known.sliders[name].central ? "" : value;
  } else {
    settings[name] = type === "checkbox" ? checked : value;
  }
}

export function show() {
  showChoices();
  for (const input of all("form [name]")) {
    const value = settings[input.name];
    if (input.type === "range") showSlider(input);
    else if (input.type === "radio") input.checked = input.value === value;
    else if (input.name === "models") input.checked = value.includes(input.value);
    else if (input.type === "checkbox") input.checked = value;
    else if (input.value !== value || input.selectedIndex < 0) input.value = value;
  }
  showKept();
  document.body.dataset.view = settings.view;
  for (const button of all("nav button")) button.ariaCurrent = button.dataset.view === settings.view;
  for (const section of all("form > section")) section.hidden = section.id !== settings.view;
  one("#shared").hidden = ["data", "take"].includes(settings.view);
}

function showChoices() {
  const named = (texts) => texts.map((text) => [text, text]);
  const written = settings.more_models.split("\n").map((text) => text.trim()).filter(Boolean);
  const title = (model) => one(`[name=models][value="${CSS.escape(model)}"]`)?.parentNode.textContent;
  const files = known.files.map((name) => [name, name === setup.folder ? "The files dropped together" : name]);
  for (const select of all(".file-control select")) offer(select, files);
  offer(one("#model"), named(written));
  offer(one("#shaded"), [...settings.models.map((model) => [model, title(model)]), ...named(written)]);
  offer(one("#mortality"), named([setup.current, ...settings.kept.map(([name]) => name)]));
  const populations = Object.entries(known.populations);
  offer(one("#populations"), populations);
  one("#populations").hidden = !populations.length;
  one("input[name='read.population']").hidden = populations.length > 0;
}

// Add choices to those that a list was served with. Its present value is always among them.
function offer(select, choices) {
  select.served ??= all("option", select).map(({ value, text }) => [value, text]);
  const value = settings[select.name];
  const offered = new Map([...select.served, ...choices]);
  if (!offered.has(value)) offered.set(value, value);
  if (select.offered === JSON.stringify([...offered])) return;
  select.offered = JSON.stringify([...offered]);
  select.replaceChildren(...[...offered].map(([value, text]) => new Option(text, value)));
}

function showSlider(input) {
  const place = known.sliders?.[input.name];
  if (!place) return;
  const moved = settings[input.name] !== "" && !place.disabled;
  const value = moved ? Number(settings[input.name]) : place.central;
  if ("min" in place) {
    Object.assign(input, { min: Math.min(place.min, value), max: Math.max(place.max, value) });
  }
  Object.assign(input, { value, disabled: Boolean(place.disabled) });
  // Other years or settings can bring other rates, so those of the central basis are not claimed.
  const isRebased = settings.first_year || settings.last_year || /=|short|long/.test(settings.other);
  const atRest = input.name === "lasting" && isRebased ? "As fitted" : place.at_rest;
  input.ariaValueText = (!moved && atRest) || sliderWords(input.name, value, isRebased ? null : place.base);
  one(".reading-out", input.parentNode).textContent = input.ariaValueText;
  input.parentNode.classList.toggle("moved", moved);
  if (input.name === "stall_from") input.parentNode.hidden = !settings.stall;
}

function sliderWords(name, value, base) {
  const tidy = (number) => String(Number(number.toFixed(2))).replace("-", "\u2212");
  if (name === "lasting") return `${value}%`;
  if (name === "stall") return value ? `${value} year${value > 1 ? "s" : ""}` : "None";
  if (name !== "short" && name !== "long") return String(value);
  if (base !== null) return `${tidy(base + value)}% a year`;
  return value ? `${value > 0 ? "+" : ""}${tidy(value)} points` : "As fitted";
}

function showKept() {
  const list = one("#kept");
  if (list.shown === JSON.stringify(settings.kept)) return;
  list.shown = JSON.stringify(settings.kept);
  const button = (text, name, data) => {
    const made = element("button", { type: "button", className: "small-button" }, text);
    made.ariaLabel = `${text} ${name}`;
    Object.assign(made.dataset, data);
    return made;
  };
  const row = ([name, text]) =>
    element("li", {}, element("span", { title: text }, name),
      button("Recall", name, { recall: text }), button("Remove", name, { remove: name }));
  list.replaceChildren(...settings.kept.map(row));
}

// Show words beside a control, or take them away. A folded control is unfolded for an error.
export function say(name, text = "", error = null) {
  const message = document.getElementById(`message-${name}`);
  if (message.textContent !== text) message.textContent = text;
  message.classList.toggle("refused", Boolean(error));
  message.dataset.code = error?.code ?? "";
  for (const input of all(`[name="${name}"]`)) input.ariaInvalid = Boolean(error);
  if (error) message.closest("details")?.setAttribute("open", "");
}
