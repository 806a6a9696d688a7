// A client for herd-mpc with no dependencies, for Node 18 or later and for pages of the same origin.

const DEFAULT_DEADLINE_MS = 10_000;
const ROLLOUT_MS = 70_000;

/** The service gave no answer. `status` is the HTTP status, if there was one. */
export class HerdError extends Error {
  constructor(message, status) {
    super(message);
    this.name = "HerdError";
    this.status = status;
  }
}

export class Controller {
  /** The last answer's plan, which is sent as the next warm start. */
  plan = null;
  /** What the service's estimator knows. With it, a state needs no velocities. Null turns it off. */
  memory = {};

  /** `request` holds the fields that do not change: `target`, and any of `horizon`, `limits`, … */
  constructor(url, request, { apiKey } = {}) {
    Object.assign(this, { url: url.replace(/\/$/, ""), request, apiKey });
  }

  /** The answer for `state`. It starts where `committed`, if any, ends. */
  async step(state, committed = null) {
    const deadline = this.request.solver?.deadline_ms ?? DEFAULT_DEADLINE_MS;
    const same = !this.request.team && this.plan?.velocities[0].length === state.drivers?.length;
    if (this.request.limits?.max_acceleration && this.plan && same && !state.driver_velocities) {
      // What the drivers were last told for this moment. Where they may have changed, the memory knows.
      const step = Math.round(((state.time ?? 0) - this.plan.start_time) / this.plan.dt) - 1;
      state = { ...state, driver_velocities: this.plan.velocities[step] };
    }
    const body = { ...this.request, state, committed, warm_start: this.plan, memory: this.memory };
    const answer = await this.#post("control", body, Math.ceil(1.1 * deadline + 1000));
    this.plan = answer.plan;
    this.memory = answer.memory ?? this.memory;
    return answer;
  }

  /** The state after `control` on the full model. `options` may hold `noise` and `seed`. */
  async rollout(state, control, options = {}) {
    const body = { state, control, model: this.request.model, frame: this.request.frame, ...options };
    return (await this.#post("rollout", body, ROLLOUT_MS)).state;
  }

  async #post(route, body, timeout) {
    const headers = { "Content-Type": "application/json", ...(this.apiKey && { "X-API-Key": this.apiKey }) };
    const signal = AbortSignal.timeout(timeout);
    let response;
    try {
      response = await fetch(`${this.url}/v1/${route}`, { method: "POST", headers, signal, body: JSON.stringify(body) });
      if (response.ok) return await response.json();
    } catch (error) {
      throw new HerdError(`${this.url} gave no answer: ${error.message}`);
    }
    const { detail = response.statusText } = await response.json().catch(() => ({}));
    const faults = Array.isArray(detail) ? detail.map((fault) => `${fault.loc.join(".")}: ${fault.msg}`) : [detail];
    throw new HerdError(faults.join("; "), response.status);
  }
}
