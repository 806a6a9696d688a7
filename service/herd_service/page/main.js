// Ties the controls to the scene, and the scene to the screen.

import { Api } from "./api.js";
import { Handles } from "./handles.js";
import { Loop } from "./loop.js";
import { check } from "./scenario.js";
import { Scene } from "./scene.js";
import { COLOURS, View } from "./view.js";

const STEPS_SHOWN = 6;
const $ = (id) => document.getElementById(id);
const DARK = matchMedia("(prefers-color-scheme: dark)");
const NO_LIMIT = Number($("speed").max);

const api = new Api();
const view = new View($("canvas"));
const loop = new Loop(api, null, { onStep: showStep, onError: showError });
const handles = new Handles($("handles"), view, {
  onMove: (thing, to) => edit((scene) => scene.move(thing, to)),
  onRemove: (thing) => edit((scene) => scene.removeObstacle(thing.zone)),
});
let paused = false;
let lastFrame = 0;
let drawn = []; // What the picture depends on. A still one is not drawn again.
let captions = {};
let badFile = null; // Shown until the visitor changes something, however well the steps go.

function edit(change) {
  badFile = null;
  drawn = [];
  change(loop.scene);
  loop.edited();
  forgetTheAnswer();
  handles.show(loop.scene.things);
  showSettings();
}

function load(scenario) {
  loop.scene = new Scene(scenario, $("method").value);
  badFile = null;
  drawn = [];
  loop.edited({ keepPlan: false });
  view.frame(loop.scene);
  $("steps").replaceChildren();
  $("caption").textContent = Object.hasOwn(captions, $("scenario").value) ? captions[$("scenario").value] : $("scenario").value;
  forgetTheAnswer();
  showSettings();
}

/** It was for the scene as it was. */
function forgetTheAnswer() {
  for (const id of ["arrived", "seen", "remembered", "home", "to_find"]) $(id).textContent = "–";
  delete $("arrived").dataset.arrived;
  $("warnings").replaceChildren();
}

function setPaused(value) {
  paused = value;
  $("pause").textContent = paused ? "Play" : "Pause";
}

function save() {
  const file = new Blob([JSON.stringify(loop.scene.scenario) + "\n"], { type: "application/json" });
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: "scenario.json" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/** A file joins the list under its name, so that Reset comes back to it. */
async function open(file, scenarios) {
  try {
    const bytes = new Uint8Array(await file.arrayBuffer());
    const encoding = bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : "utf-8";
    const scenario = JSON.parse(new TextDecoder(encoding).decode(bytes));
    await check(scenario, api);
    if (!Object.hasOwn(scenarios, file.name)) $("scenario").append(new Option(file.name));
    scenarios[($("scenario").value = file.name)] = scenario;
    $("method").value = scenario.solver?.method ?? $("method").value;
    load(scenario);
  } catch (error) {
    badFile = new Error(`${file.name}: ${error.message}`);
    showError(badFile);
  }
}

/** One entry of the legend for drivers that are alike, or one for each of a team. */
function showDrivers(scene) {
  const entry = (textContent) => Object.assign(document.createElement("li"), { className: "driver", textContent });
  const entries = scene.team?.map((_, index) => {
    const { name, height, max_speed } = scene.driver(index);
    const item = entry([name, max_speed && `top speed ${max_speed}`, height && `${height} up`].filter(Boolean).join(", "));
    item.classList.toggle("flying", height > 0);
    item.style.setProperty("--driver-colour", `var(--driver-${index % COLOURS})`);
    return item;
  });
  const [first, ...others] = $("legend").querySelectorAll(".driver");
  others.forEach((item) => item.remove());
  first.replaceWith(...(entries?.length ? entries : [entry("driver")]));
}

function showSettings() {
  showDrivers(loop.scene);
  const { features } = loop.scene;
  for (const part of document.querySelectorAll("[data-with]")) part.hidden = !features[part.dataset.with];
  const { state, simulation, limits, speedUnit } = loop.scene;
  const show = (id, position, text) => {
    Object.assign($(id), { value: position, ariaValueText: text });
    $(`${id}-value`).value = text;
  };
  show("size", Math.sqrt(state.evaders.length), state.evaders.length);
  show("noise", simulation.noise, simulation.noise.toFixed(2));
  show("speed", limits.max_speed ? limits.max_speed / speedUnit : NO_LIMIT, limits.max_speed?.toFixed(1) ?? (loop.scene.team?.some((own) => own.max_speed) ? "each its own" : "none"));
}

function showStep({ answer: { control, method, status, stats, fallback_reason, warnings, arrived } }) {
  const [solveTime, words] = [`${Math.round(stats.time_ms)} ms`, status.replace("_", " ")];
  const row = $("steps").insertRow(0);
  for (const text of [control.start_time.toFixed(2), method, words, solveTime]) row.insertCell().textContent = text;
  row.cells[2].dataset.status = $("status").dataset.status = status;
  $("steps").rows[STEPS_SHOWN]?.remove();
  $("solve-time").textContent = solveTime;
  $("status").textContent = words;
  $("arrived").textContent = $("arrived").dataset.arrived = arrived ? "yes" : "no";
  for (const [name, count] of Object.entries(stats.roll ?? {})) if ($(name)) $(name).textContent = count;
  $("reason").textContent = fallback_reason ?? "";
  const item = ({ code, message }) => Object.assign(document.createElement("li"), { textContent: `${code}: ${message}` });
  $("warnings").replaceChildren(...warnings.map(item));
}

/** Null after a step that went well. The prompt for a key stays until then. */
function showError(error) {
  if (!error || error.status === 401) $("key-form").hidden = !error;
  if (error?.status === 401) $("key").focus();
  error ??= badFile;
  $("notice").hidden = !error;
  $("error").textContent = error?.message ?? "";
}

function animate(now) {
  // A hidden tab gets no frames, and should not leap when it is shown again.
  const seconds = Math.min(Math.max(now - lastFrame, 0) / 1000, 0.1);
  lastFrame = now;
  loop.advance(paused || handles.dragging ? 0 : seconds);
  $("waiting").hidden = !loop.waiting;
  const { clientWidth, clientHeight } = view.canvas;
  const shown = [loop.scene.state.time, loop.step, handles.dragging, clientWidth, clientHeight, devicePixelRatio, DARK.matches];
  if (shown.some((value, i) => value !== drawn[i])) draw(loop.scene);
  drawn = shown;
  requestAnimationFrame(animate);
}

function draw(scene) {
  if (!handles.dragging) view.follow(scene);
  view.draw(scene, loop.step, loop.looks.values());
  handles.show(scene.things);
  $("time").textContent = scene.state.time.toFixed(1);
  $("distance").textContent = scene.distance.toFixed(2);
}

function start([scenarios, texts]) {
  captions = texts;
  $("scenario").append(...Object.keys(scenarios).map((name) => new Option(name)));
  $("scenario").value = "pen";
  $("scenario").onchange = $("reset").onclick = () => load(scenarios[$("scenario").value]);
  $("pause").onclick = () => setPaused(!paused);
  $("save").onclick = save;
  $("load").onclick = () => $("file").click();
  $("file").onchange = () => open($("file").files[0], scenarios).finally(() => ($("file").value = ""));
  $("add").onclick = () => edit((scene) => scene.addObstacle());
  const bind = (id, change) => ($(id).oninput = () => edit((scene) => change(scene, $(id).value)));
  bind("method", (scene, method) => (scene.method = method));
  bind("size", (scene, side) => scene.resize(side ** 2));
  bind("noise", (scene, noise) => (scene.simulation.noise = Number(noise)));
  bind("speed", (scene, speed) => (scene.limits.max_speed = speed < NO_LIMIT ? speed * scene.speedUnit : null));
  $("key-form").onsubmit = (event) => {
    event.preventDefault();
    edit(() => (api.key = $("key").value.trim()));
  };
  setPaused(matchMedia("(prefers-reduced-motion: reduce)").matches);
  load(scenarios[$("scenario").value]);
  requestAnimationFrame(animate);
}

const fetched = (name) => fetch(`page/${name}.json`).then((response) => response.json());
Promise.all(["scenarios", "captions"].map(fetched)).then(start).catch(showError);
