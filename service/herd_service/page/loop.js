// The closed loop. While one step is played, the next is planned from where it will end.

import { between, mean } from "./scene.js";

const FRAMES_PER_SECOND = 20;
const RETRY_MS = 1000;

export class Loop {
  /** The step being played, and perhaps the next. */
  #steps = [];
  #plan = null;
  #memory = {};
  #edits = 0;
  #busy = false;
  #notBefore = 0;
  #seed = 0;
  /** Where the cameras have looked since the memory began: `{at, view}`, by place. */
  looks = new Map();

  constructor(api, scene, { onStep, onError }) {
    Object.assign(this, { api, scene, onStep, onError });
  }

  get step() {
    return this.#steps[0];
  }

  /** Whether all that was planned has been played. */
  get waiting() {
    return this.#busy && !(this.scene.state.time < this.#steps.at(-1)?.frames.at(-1).time);
  }

  /** Forget what was planned for the scene as it was. */
  edited({ keepPlan = true } = {}) {
    this.#steps = [];
    this.#memory = {};
    this.looks.clear();
    this.#edits += 1;
    this.#notBefore = 0;
    if (!keepPlan) this.#plan = null;
  }

  /** Move the scene on by up to `seconds`, as far as it has been rolled out. */
  advance(seconds) {
    if (!this.#busy && this.#steps.length < 2 && performance.now() >= this.#notBefore) this.#fetch();
    if (!this.step || !seconds) return;
    const time = this.scene.state.time + seconds * this.scene.tempo;
    if (time >= this.step.frames.at(-1).time && this.#steps.length > 1) {
      this.#steps.shift();
      this.#begin(this.step);
    }
    this.scene.moveOn(stateAt(this.step.frames, time));
  }

  #begin(step) {
    step.frames[0].drivers.forEach((at, j) => {
      const { view } = this.scene.driver(j);
      if (view) this.looks.set([j, ...at.map((value) => Math.round((8 * value) / view))].join(), { at, view });
    });
    this.onStep(step);
  }

  async #fetch() {
    const edits = this.#edits;
    this.#busy = true;
    try {
      const step = await this.#nextStep(structuredClone(this.#steps.at(-1)?.frames.at(-1) ?? this.scene.state));
      if (edits !== this.#edits) return;
      this.#plan = step.answer.plan;
      this.#memory = step.answer.memory;
      if (this.#steps.push(step) === 1) this.#begin(step);
      this.onError(null);
    } catch (error) {
      if (edits !== this.#edits) return;
      // A busy service may recover. Any other error waits for the visitor to change something.
      this.#notBefore = error.status >= 500 ? performance.now() + RETRY_MS : Infinity;
      this.onError(error);
    } finally {
      this.#busy = false;
    }
  }

  async #nextStep(state) {
    const { simulation: { noise, plant }, model, tempo } = this.scene;
    const request = this.scene.request(state);
    const { limits } = request;
    const answer = await this.api.post("control", { ...request, state: this.scene.measured(state), warm_start: this.#plan, memory: this.#memory });
    const { control, plan } = answer;
    const frames = Math.ceil((FRAMES_PER_SECOND * control.dt * control.velocities.length) / tempo);
    const [played, foreseen] = await Promise.all([
      this.api.post("rollout", { state, control, model: { ...model, ...plant }, limits, frames, noise, seed: this.#seed++ }),
      this.api.post("rollout", { state, control: plan, model, limits, frames: 15 }),
    ]);
    return {
      answer,
      frames: [state, ...played.frames],
      driverPaths: state.drivers.map((start, j) => pathOf(plan, j, start)),
      herdPath: [state, ...foreseen.frames].map(({ time, evaders }) => ({ time, at: mean(evaders) })),
    };
  }
}

function pathOf({ start_time, dt, velocities }, driver, at) {
  return velocities.map((step, n) => {
    at = at.map((value, axis) => value + dt * step[driver][axis]);
    return { time: start_time + (n + 1) * dt, at };
  });
}

/** Straight between frames, for smooth drawing. */
function stateAt(frames, time) {
  const next = frames.findIndex((frame) => frame.time > time);
  if (next < 0) return structuredClone(frames.at(-1));
  const [a, b] = [frames[next - 1], frames[next]];
  const part = (time - a.time) / (b.time - a.time);
  const blend = (name) => a[name].map((point, i) => between(point, b[name][i], part));
  return { ...b, time, evaders: blend("evaders"), velocities: blend("velocities"), drivers: blend("drivers") };
}
