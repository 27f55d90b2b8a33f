// Asks the monitor for its state and shows it. A run's words only ever go into textContent.
"use strict";

const SILENCE_MS = 2500;
// Drawing is kept to a small share of the processor, which the run may be sharing.
const REST_PER_DRAWING = 25;
const LONGEST_REST_MS = 560;
// Where drawing is slow, the plots other than the trace take turns.
const TURNS = 4;
const PIXELS = 200;
const ENDED = ["complete", "interrupted", "failed"];

const $ = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const documents = {};
const settled = { energy: null, roc: null, tau: null };
const drawn = new Map();
let emptyPlots = null;
let shown = null;
let isBusy = false;

function isNew(key, value) {
  const text = JSON.stringify(value);
  return drawn.get(key) !== text && Boolean(drawn.set(key, text));
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function list(id, figures) {
  const element = $(id);
  while (element.children.length > figures.length) element.lastChild.remove();
  figures.forEach((figure, at) => {
    if (!element.children[at]) {
      const parts = ["dt", "dd", "small"].map((tag) => document.createElement(tag));
      element.appendChild(document.createElement("div")).append(...parts);
    }
    const parts = element.children[at].children;
    [figure.label, figure.value, figure.detail].forEach((text, n) => write(parts[n], text));
    element.children[at].classList.toggle("bad", figure.is_bad);
  });
}

function showState(state, alert) {
  if (document.body.dataset.state !== state) document.body.dataset.state = state;
  write($("state"), state);
  write($("alert"), alert);
  const title = `${state} · ${$("title").textContent}`;
  if (document.title !== title) document.title = title;
}

function showWords({ reading, run }) {
  for (const id of ["title", "subtitle", "note", "farewell", "verdict_text", "verdict_detail", "next_step"]) {
    write($(id), reading[id]);
  }
  for (const id of ["figures", "health", "segments"]) list(id, reading[id]);
  if (isNew("findings", reading.findings)) {
    const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
    $("findings").replaceChildren(...reading.findings.map(item));
  }
  if (isNew("looks", [reading.note, reading.tone, run?.ground_truth])) {
    $("note").title = reading.note;
    $("verdict").dataset.tone = reading.tone;
    document.body.dataset.truth = run ? run.ground_truth : "none";
  }
  showState(reading.state, reading.alert);
}

function showControls() {
  const { reception, run } = shown;
  const state = document.body.dataset.state;
  const { is_replay, why_no_control } = reception;
  if (isNew("run", [run?.run_id, why_no_control])) {
    $("knobs").reset(); // What was typed for one run is not for the next.
    answer(why_no_control && `No control: ${why_no_control}.`, true);
  }
  const whyNoChange = (!is_replay && !why_no_control && run?.why_no_change) || "";
  if (!isNew("controls", [state, run?.knobs, run?.auto, whyNoChange, is_replay, why_no_control])) return;
  const listens = ["live", "paused", "stalled", "replay"].includes(state);
  $("knobs").firstElementChild.disabled = $("pause").disabled = $("stop").disabled = !listens;
  $("knobs").hidden = Boolean(is_replay || why_no_control || whyNoChange);
  $("pause").hidden = Boolean(why_no_control);
  $("stop").hidden = Boolean(is_replay || why_no_control);
  $("restart").hidden = !is_replay;
  write($("no_change"), whyNoChange && `No changes: ${whyNoChange}.`);
  write($("pause"), state === "paused" ? "Resume" : "Pause");
  for (const [name, value] of Object.entries(run?.knobs ?? {})) {
    const box = $("knobs").elements[name];
    box.placeholder = value === null ? "several" : Number(value.toPrecision(Number.isInteger(value) ? 9 : 5));
    write(box.previousElementSibling, run.auto.includes(name) ? "auto" : "fixed");
  }
}

function column(name, values) {
  if (name !== "image") return Float64Array.from(values, (value) => value ?? NaN);
  const { Float32NDArray } = Bokeh.require("core/util/ndarray");
  return values.map((rows) => new Float32NDArray(rows.flat(), [rows.length, rows[0].length]));
}

// A settled histogram is left alone until a point of it would move by about a pixel.
function hasMoved(id, plot) {
  const before = settled[id];
  const differs = (axis) => {
    const pixel = (plot[axis][1] - plot[axis][0]) / PIXELS;
    const apart = (now, then) =>
      now.length !== then.length ||
      now.some((value, at) => (value === null) !== (then[at] === null) || Math.abs(value - then[at]) > pixel);
    const names = Object.keys(plot.sources);
    return apart(plot[axis], before[axis]) || names.some((name) => apart(plot.sources[name][axis], before.sources[name][axis]));
  };
  if (before && !differs("x") && !differs("y")) return false;
  if (id in settled) settled[id] = plot;
  return true;
}

// At every paint Bokeh rewrites each glyph's style sheet unchanged, and looks up styles that this
// page never sets. That is much of its time. A Bokeh without these methods is left as it is.
function spareTheStyleSheets() {
  const sheet = Bokeh.require("core/dom")?.InlineStyleSheet?.prototype;
  const update = sheet?._update;
  if (update) {
    sheet._update = function (css) {
      if (css !== this.css) update.call(this, css);
    };
  }
  const visuals = Bokeh.require("core/visuals/visual")?.VisualProperties?.prototype;
  if (visuals?._get_css_value) visuals._get_css_value = () => "";
}

async function showPlots(plots, turn) {
  for (const element of document.querySelectorAll("[data-plot]")) {
    const isAbsent = !(element.dataset.plot in plots);
    if (element.hidden !== isAbsent) element.hidden = isAbsent;
  }
  write($("newest"), plots.trace?.labels.newest ?? "");
  $("invalid_key").hidden = !plots.trace?.sources.invalid.x.length;
  for (const [place, [id, plot]] of Object.entries(plots).entries()) {
    if (documents[id] && turn !== null && id !== "trace" && place % TURNS !== turn) continue;
    if (!documents[id]) {
      const views = await Bokeh.embed.embed_item(emptyPlots[id], id);
      documents[id] = views.roots[0].model.document;
    }
    if (!hasMoved(id, plot)) continue;
    const model = (name) => documents[id].get_model_by_name(name);
    for (const axis of ["x", "y"]) {
      const [start, end] = plot[axis];
      if (isNew(`${id} ${axis}`, plot[axis])) model(axis).setv({ start, end });
      if (axis in plot.labels) model(`${axis}_axis`).axis_label = plot.labels[axis];
    }
    // The waterfall below carries the axis for both.
    if (id === "spectrum") model("x_axis").visible = !("waterfall" in plots);
    for (const [name, data] of Object.entries(plot.sources)) {
      if (!isNew(`${id} source ${name}`, data)) continue;
      const columns = Object.entries(data).map(([key, values]) => [key, column(key, values)]);
      model(name).data = Object.fromEntries(columns);
    }
  }
}

function showSilence() {
  const { state } = shown?.reading ?? {};
  if (!ENDED.includes(state) && state !== "dead") {
    showState("offline", "The monitor does not answer. These are the last figures that it gave.");
  }
  list("health", shown?.reading.health.filter(({ label }) => !/^(Rate|Last)/.test(label)) ?? []);
  if (shown) showControls();
}

function answer(message, ok) {
  write($("reply"), message);
  $("reply").classList.toggle("refused", !ok);
}

async function ask(path, options) {
  return (await fetch(path, options)).json();
}

// The controls stay enabled meanwhile, since disabling one takes the keyboard's focus from it.
async function send(command, changes) {
  if (isBusy) return;
  $("controls").ariaBusy = isBusy = true;
  if (changes) answer("Making the new design. Training Willie again may take minutes.", true);
  const reply = await ask("command", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ command, changes, run_id: shown.run.run_id }),
  }).catch(() => ({ ok: false, message: "the monitor did not take it" }));
  // What a command has done shows in the state and the segments.
  answer(reply.ok ? "" : `Refused: ${reply.message}`, reply.ok);
  $("controls").ariaBusy = isBusy = false;
}

$("knobs").addEventListener("submit", (event) => {
  event.preventDefault();
  if (isBusy) return;
  const typed = [...new FormData(event.target)].filter(([, value]) => value.trim());
  // Taken or refused, a value is sent once.
  event.target.reset();
  if (typed.length) send("change", Object.fromEntries(typed));
  else answer("Type a new value first.", true);
});
$("pause").addEventListener("click", (event) => send(event.target.textContent.toLowerCase()));
$("stop").addEventListener("click", () => confirm("Stop the run for good?") && send("stop"));
$("restart").addEventListener("click", () => send("restart"));

async function follow() {
  let spent = 0;
  for (let frame = 0; ; frame++) {
    let state;
    try {
      const patience = () => ({ signal: AbortSignal.timeout(SILENCE_MS) });
      emptyPlots ??= await ask("plots", patience());
      state = await ask("state?fresh", patience());
    } catch {
      showSilence();
      await sleep(1000);
      continue;
    }
    const began = performance.now();
    showWords((shown = state));
    showControls();
    if (!document.hidden || state.reception.is_gone) {
      const isSlow = state.reading.state === "live" && REST_PER_DRAWING * spent > LONGEST_REST_MS / 2;
      await showPlots(state.plots, isSlow && !state.reception.is_gone ? frame % TURNS : null).catch(console.error);
      await Promise.race([new Promise(requestAnimationFrame).then(() => sleep(0)), sleep(250)]);
    }
    if (state.reception.is_gone) {
      // This monitor ends with its run. The next may be here when the viewer comes back.
      showSilence();
      await new Promise((resolve) => addEventListener("focus", resolve, { once: true }));
    }
    spent = performance.now() - began;
    await sleep(Math.min(REST_PER_DRAWING * spent, LONGEST_REST_MS - spent));
  }
}

spareTheStyleSheets();
follow();
