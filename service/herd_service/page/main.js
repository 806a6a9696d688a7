// Ties the controls to the run, and the run's scene to the screen.

import { Api } from "./api.js";
import { Handles } from "./handles.js";
import { showLegend } from "./legend.js";
import { Loop } from "./loop.js";
import { View } from "./view.js";

const STEPS_SHOWN = 6;
const $ = (id) => document.getElementById(id);
const DARK = matchMedia("(prefers-color-scheme: dark)");
const NO_LIMIT = Number($("speed").max);
const ROLL = ["seen", "remembered", "home", "to_find"];
const SETTINGS = ["method", "size", "noise", "speed"];
const OWN_DOG = "The herd's authors' rule steers the drivers, and it ignores the target and the limits.";

const api = new Api((error) => notify("service", error));
const view = new View($("canvas"));
const handles = new Handles($("handles"), view, {
  onMove: ({ kind, index, at }, [x, y]) => edit({ kind, index, by: [x - at[0], y - at[1]] }),
  onRemove: ({ index }) => edit({ kind: "remove", index }),
});
/** The scenarios that can be chosen, by name: a `caption`, and a `file`'s bytes or `builtIn` JSON. */
const scenarios = new Map();
/** What is wrong: with the `service`, with the `run`, and with the visitor's last `action`. */
const faults = {};
let loop = null;
let running = null; // The name of its scenario.
let opening = null; // The request for the scenario that is to replace it.
let paused = false;
let speedUnit = 1;
let lastFrame = 0;
let drawn = []; // What the picture depends on. A still one is not drawn again.

/** Each fault is shown for as long as it holds. That of an action holds until the next. */
function notify(source, error) {
  faults[source] = error;
  const text = Object.values(faults).filter(Boolean).map(({ message }) => message).join("\n");
  if ($("error").textContent !== text) $("error").textContent = text;
  $("notice").hidden = !text;
  $("dismiss").hidden = !faults.action;
  const [locked, wasLocked] = [faults.service?.status === 401, !$("key-form").hidden];
  $("key-form").hidden = !locked;
  if (locked && !wasLocked) $("key").focus();
}

function edit(change) {
  notify("action", null);
  loop.edit(change);
  drawn = [];
  forgetTheAnswer();
  handles.show(loop.scene.things);
}

/** The run that is on goes on until the service has taken the first step of the new one. */
async function open(name, scenario) {
  const request = (opening = Symbol());
  try {
    const next = await Loop.open(api, bodyOf(scenario), () => opening === request);
    if (!next) return;
    // A file joins the list under its name, so that Reset comes back to it.
    if (!scenarios.has(name)) $("scenario").append(new Option(name, name));
    scenarios.set(name, scenario);
    loop?.close();
    [loop, running] = [next, name];
    begin(scenario);
  } catch (error) {
    notify("action", new Error(`${name}: ${error.message}`));
  }
  opening = null;
  if (running) $("scenario").value = running;
  else if (scenario.file) openChosen(); // A wrong file took the place of the first scenario.
}

function begin({ caption }) {
  $("steps").replaceChildren();
  loop.start({ onStep: showStep, onRefusal: (error, { stopped }) => notify(stopped ? "run" : "action", error) });
  speedUnit = loop.settings.speed > 6 ? loop.settings.speed / 4 : 1;
  showSettings(loop.settings);
  view.frame(loop.scene);
  $("caption").textContent = loop.settings.own_dog ? `${caption} ${OWN_DOG}` : caption;
  for (const id of ["add", "save"]) $(id).disabled = false;
}

async function openFile(file) {
  notify("action", null);
  try {
    const name = scenarios.get(file.name)?.builtIn ? `${file.name} (file)` : file.name;
    await open(name, { file: await file.arrayBuffer(), caption: file.name });
  } catch (error) {
    notify("action", new Error(`${file.name}: ${error.message}`));
  }
}

async function save() {
  try {
    const href = URL.createObjectURL(new Blob([await loop.file()], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: "scenario.json" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 10_000);
  } catch (error) {
    notify("action", error);
  }
}

function setPaused(value) {
  paused = value;
  $("pause").textContent = paused ? "Play" : "Pause";
}

function showSettings(settings) {
  const { method, size, noise, speed, idle } = settings;
  const ownSpeeds = loop.scene.team.some(({ max_speed }) => max_speed);
  const show = (id, position, text) => {
    Object.assign($(id), { value: position, ariaValueText: text });
    $(`${id}-value`).value = idle.includes(id) ? "has no effect here" : text;
  };
  if ($("method").value !== method) $("method").value = method; // Its list may be open.
  show("size", Math.sqrt(size), size);
  show("noise", noise, noise.toFixed(2));
  show("speed", speed ? Math.min(speed / speedUnit, NO_LIMIT - $("speed").step) : NO_LIMIT, speed?.toFixed(1) ?? (ownSpeeds ? "each its own" : "none"));
  for (const id of SETTINGS) $(id).disabled = idle.includes(id);
}

/** It was for the scene as it was. */
function forgetTheAnswer() {
  for (const id of ["arrived", ...ROLL]) $(id).textContent = "–";
  delete $("arrived").dataset.arrived;
  $("warnings").replaceChildren();
}

function showStep({ settings, report }) {
  const { scene } = loop;
  notify("run", null);
  showSettings(settings);
  showLegend($("legend"), scene);
  for (const id of ROLL) $(id).parentElement.hidden = !scene.team.some(({ view }) => view);
  forgetTheAnswer();
  if (report) return showReport(scene.state.time, report);
  $("solve-time").textContent = $("status").textContent = "–";
  $("reason").textContent = "";
}

function showReport(time, { method, status, time_ms, roll, fallback_reason, warnings, arrived }) {
  const [solveTime, words] = [`${Math.round(time_ms)} ms`, status.replace("_", " ")];
  const row = $("steps").insertRow(0);
  for (const text of [time.toFixed(2), method, words, solveTime]) row.insertCell().textContent = text;
  row.cells[2].dataset.status = $("status").dataset.status = status;
  $("steps").rows[STEPS_SHOWN]?.remove();
  $("solve-time").textContent = solveTime;
  $("status").textContent = words;
  $("arrived").textContent = $("arrived").dataset.arrived = arrived ? "yes" : "no";
  for (const id of ROLL) $(id).textContent = roll[id] ?? "–";
  $("reason").textContent = fallback_reason ?? "";
  const item = ({ code, message }) => Object.assign(document.createElement("li"), { textContent: `${code}: ${message}` });
  $("warnings").replaceChildren(...warnings.map(item));
}

function animate(now) {
  requestAnimationFrame(animate);
  // A hidden tab gets no frames, and should not leap when it is shown again.
  const seconds = Math.min(Math.max(now - lastFrame, 0) / 1000, 0.1);
  lastFrame = now;
  $("waiting").hidden = !(opening || loop?.waiting);
  if (!loop) return;
  // A field in metres is played faster than life.
  const tempo = loop.scene.size > 2 ? Math.max(1, loop.settings.tau / 0.35) : 1;
  loop.advance(paused || handles.dragging ? 0 : tempo * seconds);
  const { clientWidth, clientHeight } = view.canvas;
  const shown = [loop.scene, loop.scene.state.time, handles.dragging, clientWidth, clientHeight, devicePixelRatio, DARK.matches];
  if (shown.some((value, i) => value !== drawn[i])) draw(loop.scene);
  drawn = shown;
}

function draw(scene) {
  if (!handles.dragging) view.follow(scene);
  view.draw(scene, loop.looks.values());
  handles.show(scene.things);
  $("time").textContent = scene.state.time.toFixed(1);
  $("distance").textContent = scene.distance.toFixed(2);
}

function openChosen() {
  open($("scenario").value, scenarios.get($("scenario").value));
}

/** A file brings its own method, and a built-in scenario takes the one that is chosen. */
function bodyOf({ file, builtIn }) {
  return file ?? JSON.stringify({ ...builtIn, solver: { ...builtIn.solver, method: $("method").value } });
}

function bindControls() {
  $("scenario").onchange = $("reset").onclick = () => {
    notify("action", null);
    openChosen();
  };
  $("pause").onclick = () => setPaused(!paused);
  $("save").onclick = save;
  $("load").onclick = () => $("file").click();
  $("file").onchange = () => {
    openFile($("file").files[0]);
    $("file").value = ""; // The same file can then be chosen again.
  };
  $("add").onclick = () => edit({ kind: "add", ...loop.scene.nextObstacle });
  $("dismiss").onclick = () => notify("action", null);
  const values = {
    method: (method) => method,
    size: (side) => side ** 2,
    noise: Number,
    speed: (speed) => (speed < NO_LIMIT ? speed * speedUnit : null),
  };
  for (const kind of SETTINGS) {
    $(kind).oninput = () => {
      const value = values[kind]($(kind).value);
      edit({ kind, value });
      showSettings(Object.assign(loop.settings, { [kind]: value }));
    };
  }
  $("key-form").onsubmit = (event) => {
    event.preventDefault();
    api.useKey($("key").value.trim());
    $("key").select();
  };
}

const [bodies, captions] = await Promise.all(["scenarios", "captions"].map((name) => api.ask(`page/${name}.json`))).catch((error) => {
  notify("run", error);
  throw error;
});
for (const [name, body] of Object.entries(bodies)) scenarios.set(name, { builtIn: body, caption: captions[name] });
$("scenario").append(...[...scenarios.keys()].map((name) => new Option(name)));
$("scenario").value = "pen";
bindControls();
setPaused(matchMedia("(prefers-reduced-motion: reduce)").matches);
requestAnimationFrame(animate);
openChosen();
