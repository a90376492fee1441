// Sends the settings to the server as they change, and shows only the newest answers.

import { all, element, known, one, read, save, say, settings, setup, show, tab } from "./form.js";
import { drawCharts, forgetViews, showDoubts, showStatus, showView } from "./views.js";

const TYPING_MS = 500;
const UNANSWERED_MS = 500;
const YEARS = ["fit_years", "first_year", "last_year", "stall_from"];
const SLIDERS = ["other", ...all("input[type=range]").map(({ name }) => name)];

let asked = { number: 0, view: "" }; // The latest question that was sent.
let isUnanswered = false;
let isOutOfDate = false; // Whether the settings have changed since it was sent.
let timer;
let data = ""; // The line that says which data were last read.
let refusal = null; // The error that is shown, and where.

const section = (view = settings.view) => document.getElementById(view);

function send() {
  clearTimeout(timer);
  asked = { number: asked.number + 1, view: settings.view };
  [isUnanswered, isOutOfDate] = [true, false];
  Shiny.setInputValue("question", { ...asked, visitor: tab.visitor, settings });
  timer = setTimeout(answered, UNANSWERED_MS);
}

// While a slider is dragged, each picture is drawn before the next is asked for.
function answered() {
  clearTimeout(timer);
  isUnanswered = false;
  if (isOutOfDate) send();
}

function changed({ wait = 0 } = {}) {
  save();
  show();
  isOutOfDate = true;
  document.body.ariaBusy = true;
  section().classList.add("old");
  if (wait) {
    clearTimeout(timer);
    timer = setTimeout(answered, wait);
  } else if (!isUnanswered) {
    send();
  }
}

function change(values, control = "") {
  Object.assign(settings, values);
  tab.changed = control;
  changed();
}

function act(name, value, control) {
  say(control);
  Shiny.setInputValue("action", { name, value, control, settings }, { priority: "event" });
}

// Replies

async function onAnswer(reply) {
  if (reply.number !== asked.number) return;
  const target = section(asked.view);
  for (const name of Object.keys(known)) known[name] = reply[name] ?? known[name];
  if (reply.files || reply.populations || reply.sliders) show();
  if (reply.data) {
    data = one("#data-line").textContent = reply.data;
    forgetViews(data);
  }
  if (reply.progress) {
    const badge = target.view && target.matches(".old") ? "These figures are from before your change." : undefined;
    showStatus(target, { badge, doing: reply.progress.text, progress: reply.progress });
  }
  if (reply.view) {
    clearRefusal();
    showStatus(target, { badge: [reply.rough, reply.note].filter(Boolean).join(" ") });
    target.classList.toggle("old", isOutOfDate);
    if (asked.view === "compare") say("models", reply.left_out, reply.left_out ? { code: "model-left-out" } : null);
    await showView(target, { ...reply.view, data }, reply.rough);
  }
  if (reply.done) {
    showStatus(target, {});
    if (reply.error && !isOutOfDate) showRefusal(target, reply.error);
    if (!reply.error) clearRefusal();
    document.body.ariaBusy = isOutOfDate;
  }
  if ((reply.view || reply.done) && isUnanswered && reply.number === asked.number) answered();
}

function showRefusal(target, error) {
  if (error.of_data && !["data", "take"].includes(settings.view)) return change({ view: "data" });
  if (error.of_data) one("#data-line").textContent = "The data have not been read";
  const isInView = (name) => {
    const control = one(`[data-control="${name}"]`);
    return control && !control.closest("[hidden]") && getComputedStyle(control).display !== "none";
  };
  const before = refusal?.text === error.text ? refusal.control : "";
  const control = [error.control, before, tab.changed, error.fallback].find(isInView) ?? target.id;
  clearRefusal();
  refusal = { text: error.text, control, target };
  say(control, error.text, error);
  const { top, bottom } = document.getElementById(`message-${control}`).getBoundingClientRect();
  if (control !== target.id && (top < 0 || bottom > innerHeight)) { // It is out of sight there.
    say(target.id, error.text, error);
    const link = element("button", { type: "button", className: "small-button" }, "Go to the setting");
    link.onclick = () => all(`[name="${control}"], [id="${control}"]`).find((input) => !input.hidden).focus();
    document.getElementById(`message-${target.id}`).append(" ", link);
  }
  showDoubts(target, error.doubts);
  target.classList.add("refused-view");
  const earlier = error.of_data ? `this is still about the earlier data (${target.view?.data})` : "these are the figures from before the change that is marked";
  const badge = target.view ? `Not updated: ${earlier}.` : "";
  showStatus(target, { badge: badge + (badge && target.matches(".rough") ? " They are rough." : "") });
}

function clearRefusal() {
  if (!refusal) return;
  say(refusal.control);
  say(refusal.target.id);
  showDoubts(refusal.target);
  refusal.target.classList.remove("refused-view");
  refusal = null;
}

function onAction({ action: control, progress, settings: values, file, note, error, done }) {
  const message = document.getElementById(`message-${control}`);
  if (progress) say(control, `${progress.text}\u2026`);
  if (done && message.textContent.endsWith("\u2026")) say(control);
  if (values) change(values);
  if (file) element("a", { href: file, download: file.split("/").at(-1) }).click();
  if (note) say(values ? "page" : control, note);
  if (error) say(control, error.text, error);
}

// Files

// Other data are read afresh, and have years of their own. Going back to some restores both.
function withSource(name, { isNew = false } = {}) {
  const isFirst = name === setup.defaults["read.source"];
  const keys = Object.keys(setup.defaults).filter((key) => key.startsWith("read.") || YEARS.includes(key));
  const values = (valueOf) => Object.fromEntries(keys.map((key) => [key, valueOf(key)]));
  tab.readings = [...tab.readings.filter((old) => old["read.source"] !== settings["read.source"]), values((key) => settings[key])];
  const earlier = !isNew && tab.readings.find((old) => old["read.source"] === name);
  known.populations = {};
  const fresh = values((key) => (isFirst ? setup.defaults[key] : typeof settings[key] === "string" && ""));
  return { ...fresh, ...earlier, "read.source": name };
}

async function takeFiles(files, control) {
  const review = files.find(({ name }) => /\.toml$/i.test(name));
  const others = files.filter((file) => file !== review);
  const place = control === "take-review" ? control : "page";
  // Files that the settings are waiting for, as after opening a review, change none of them.
  const missing = all(".file-control select").map(({ name }) => settings[name])
    .filter((name) => !known.files.includes(name));
  if (others.length && control === "read.source") change({ view: "data" });
  const kept = others.length ? await upload(others) : {};
  if (!kept) return;
  if (review?.size > setup.most_review_bytes) {
    say(place, `${review.name} is too large to be a review file.`, { code: "too-large" });
  } else if (review || kept.review) {
    act("open", kept.review ?? (await review.text()), place);
  } else if (control === "take-review") {
    say(place, "That is not a review file, or a zip that this page saved.", { code: "no-review" });
  } else if (kept.name) {
    const { name } = kept;
    const awaited = [name, ...others.map((file) => file.name)].some((dropped) => missing.includes(dropped));
    const values = control === "read.source" ? withSource(name, { isNew: true }) : { [control]: name };
    change(awaited ? {} : values, control);
  }
}

// Return the name that the server keeps the files under, and any review among them. Null if refused.
async function upload(files) {
  const refuse = (error) => (say("page", error.text, error), one("#message-page").scrollIntoView(false), null);
  const size = files.reduce((sum, file) => sum + file.size, 0);
  if (size > setup.most_bytes || files.length > setup.most_files) {
    const limit = `${setup.most_bytes / 1e6} MB in ${setup.most_files} files`;
    return refuse({ code: "too-large", text: `That is too large: the limit is ${limit}. Keep only what you need.` });
  }
  const body = new FormData();
  for (const file of files) body.append("files", file);
  say("page", `Sending ${files.map(({ name }) => name).join(", ")}\u2026`);
  try {
    const response = await fetch("upload", { method: "POST", body, headers: { "X-Visitor": tab.visitor } });
    const reply = await response.json();
    if (!response.ok) return refuse(reply);
    say("page");
    return reply;
  } catch {
    return refuse({ code: "not-sent", text: "That could not be sent. Drop files, not a folder; or zip the folder." });
  }
}

// Events

function onInput({ target, type }) {
  const isTyped = target.matches("textarea, [type=text]");
  if (!target.name || (type === "change" && !(isTyped && isOutOfDate))) return;
  if (target.name === "read.source") return change(withSource(target.value), target.name);
  read(target);
  if (target.name === "name") return save();
  say("page");
  tab.changed = target.name;
  if (type === "change") isUnanswered = false;
  changed({ wait: isTyped && type === "input" ? TYPING_MS : 0 });
}

function onClick({ target }) {
  const button = target.closest("button");
  if (!button) return;
  const { view, take, beside, recall, remove, settle } = button.dataset;
  if (view) {
    say("page");
    change({ view });
    drawCharts(section());
  } else if (take) {
    act("take", take, beside);
  } else if (recall) {
    act("recall", recall, "kept");
  } else if (remove) {
    const mortality = settings.mortality === remove ? "" : settings.mortality;
    change({ kept: settings.kept.filter(([name]) => name !== remove), mortality });
    one("#kept").focus();
  } else if (settle) {
    for (const [name, value] of JSON.parse(settle)) {
      const input = one(`[name="${name}"]`);
      const lines = input.matches("textarea") ? settings[name].split("\n").filter(Boolean) : [];
      settings[name] = input.type === "checkbox" || [...new Set([...lines, value])].join("\n");
    }
    change({});
    one(".doubts", section()).focus();
  } else if (button.id === "keep") {
    act("keep", settings.name, "name");
  } else if (button.id === "reset") {
    change(Object.fromEntries(SLIDERS.map((name) => [name, ""])));
  } else if (button.id === "clear" && confirm("Forget every setting and scenario?")) {
    tab.readings = [];
    change(structuredClone(setup.defaults));
  } else if (button.id === "reload") {
    location.reload();
  }
}

function listen() {
  const form = one("form");
  form.addEventListener("input", onInput);
  form.addEventListener("change", (event) => {
    const { type, files, dataset } = event.target;
    if (type !== "file") return onInput(event);
    takeFiles([...files], dataset.for);
    event.target.value = "";
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  one("#name").addEventListener("keydown", ({ key }) => key === "Enter" && one("#keep").click());
  addEventListener("click", onClick);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    document.body.classList.add("dragging");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    document.body.classList.remove("dragging");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    takeFiles([...event.dataTransfer.files], event.target.dataset?.for ?? "read.source");
  });
  addEventListener("pagehide", () => {
    fetch("closing", { method: "POST", headers: { "X-Visitor": tab.visitor }, keepalive: true }).catch(() => {});
  });
  addEventListener("resize", () => drawCharts(section()));
}

// The settings go as one input, so Shiny is to leave the controls alone.
for (const input of all("form input, form select, form textarea")) input.dataset.shinyNoBindInput = "";
show();
Shiny.addCustomMessageHandler("reply", (reply) => {
  if (reply.visitor) {
    tab.visitor = reply.visitor;
    save();
  } else if (reply.action) {
    onAction(reply);
  } else {
    onAnswer(reply);
  }
});
$(document).on("shiny:disconnected", () => {
  one("#lost").hidden = false;
  showStatus(section(), {});
});
await Shiny.initializedPromise;
listen();
changed();
