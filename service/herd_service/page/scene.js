// What is being simulated: a scenario as the visitor has edited it, and its present state.

import { normalised, pointsOf } from "./scenario.js";

const DEADLINE_MS = 2500;
const PAPERS_REACH = Math.sqrt(1 / 8);
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

export const mean = (points) =>
  points[0].map((_, axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

export const between = (a, b, part) => a.map((value, axis) => value + part * (b[axis] - value));

function drift(zone, time) {
  for (const point of zone.velocity ? pointsOf(zone) : []) zone.velocity.forEach((speed, axis) => (point[axis] += time * speed));
}

function placeAt(target, now) {
  const { times, points } = target;
  if (!times) return mean(pointsOf(target));
  const next = times.findIndex((time) => time > now);
  if (next <= 0) return points.at(next);
  return between(points[next - 1], points[next], (now - times[next - 1]) / (times[next] - times[next - 1]));
}

export class Scene {
  constructor(scenario, method) {
    const { state, groups, horizon, model, cost, limits, team, simulation } = normalised(scenario);
    const { head_count, ...start } = state;
    this.state = { time: 0, ...start };
    this.headCount = head_count;
    this.state.velocities ??= state.evaders.map((x) => x.map(() => 0));
    this.team = team ?? null;
    if ([limits, ...(team ?? [])].some((own) => own.max_acceleration)) this.state.driver_velocities ??= state.drivers.map((y) => y.map(() => 0));
    Object.assign(this, { groups, limits, method, horizon: horizon ?? {}, model: model ?? {}, cost: cost ?? {} });
    // Whatever the herd is said to be, here it obeys the model.
    const { herd, fresh_start, own_dog, ...world } = simulation ?? {};
    this.simulation = { noise: 0, ...world };
    const { repulsion_range = PAPERS_REACH, flight_distance } = this.model;
    /** How far a driver's push reaches, in those of the paper's. */
    this.size = (flight_distance ? flight_distance / 1.8 : repulsion_range) / PAPERS_REACH;
    /** A field in metres is played faster than life. */
    this.tempo = this.size > 2 ? Math.max(1, (this.horizon.tau ?? 0) / 0.35) : 1;
    this.speedUnit = limits.max_speed > 6 ? limits.max_speed / 4 : 1;
  }

  /** Each group's target, where that is now, and its evaders. */
  get goals() {
    const { evaders, ids, time } = this.state;
    const named = new Map(this.groups.flatMap((group) => (group.ids ?? []).map((id) => [String(id), group])));
    const rest = this.groups.find((group) => !group.ids);
    return this.groups.map((group) => ({
      target: group.target,
      at: placeAt(group.target, time),
      evaders: evaders.filter((_, i) => (named.get(String(ids?.[i])) ?? rest) === group),
    }));
  }

  /** How the driver of that index is shown. */
  driver(index) {
    const { name, height = 0, view = 0, max_speed } = this.team?.[index] ?? {};
    const reaches = this.model.driver_reach?.length === this.state.drivers.length ? this.model.driver_reach : [];
    return { name: String(name ?? `Driver ${index + 1}`), height, view, max_speed, reach: reaches[index] ?? 1 };
  }

  get hasCameras() {
    return this.team?.some(({ view }) => view) ?? false;
  }

  /** Which of the things that not every picture has are in this one. */
  get features() {
    const { keep_out, arena } = this.limits;
    const targets = this.groups.map(({ target }) => target);
    const fence = this.model.fences?.length || arena?.solid || keep_out.some(({ solid }) => solid);
    return {
      region: targets.some(({ times }) => !times),
      track: targets.some(({ times }) => times?.length > 1),
      zone: keep_out.some(({ solid }) => !solid),
      fence,
      pull: this.model.pull > 0,
      arena: arena && !arena.solid,
      route: fence || keep_out.length,
      forecast: targets.length === 1,
      groups: targets.length > 1,
      cameras: this.hasCameras,
      height: this.state.drivers[0].length > 2,
    };
  }

  /** Whether an evader at that place is seen by drivers at those. */
  sees([x, y], drivers = this.state.drivers) {
    return !this.hasCameras || drivers.some(([east, north], j) => Math.hypot(x - east, y - north) < this.driver(j).view);
  }

  /** What the planner is told of a state. */
  measured(state) {
    const seen = (values) => values?.filter((_, i) => this.sees(state.evaders[i], state.drivers));
    const { evaders, velocities, ids } = state;
    return { ...state, evaders: seen(evaders), velocities: seen(velocities), ids: seen(ids), head_count: this.headCount };
  }

  /** Go on to a later state. Zones that move go along. */
  moveOn(state) {
    this.limits.keep_out.forEach((zone) => drift(zone, state.time - this.state.time));
    this.state = state;
  }

  /** Of the group whose centre is farthest from its target. */
  get distance() {
    const distance = ({ evaders, at }) => Math.hypot(...mean(evaders).map((value, axis) => value - at[axis]));
    return Math.max(0, ...this.goals.filter(({ evaders }) => evaders.length).map(distance));
  }

  /** What can be dragged. Moving one moves all of its `points`. */
  get things() {
    const zones = this.limits.keep_out.map((zone, index) => {
      const points = pointsOf(zone);
      const at = mean(points);
      const radius = zone.radius ?? Math.max(...points.map(([x, y]) => Math.hypot(x - at[0], y - at[1])));
      return { name: `Obstacle ${index + 1}`, at, points, radius, zone };
    });
    const drivers = this.state.drivers.map((at, index) => ({ name: this.driver(index).name, at, points: [at] }));
    const name = (index) => (this.groups.length > 1 ? `Target ${index + 1}` : "Target");
    const targets = this.goals.map(({ target, at }, index) => ({ name: name(index), at, points: pointsOf(target) }));
    return [...zones, ...targets, ...drivers];
  }

  move(thing, [x, y]) {
    const [east, north] = [x - thing.at[0], y - thing.at[1]];
    for (const point of thing.points) {
      point[0] += east;
      point[1] += north;
    }
  }

  /** Beside the way from the herd to the target, and farther round for each one added. */
  addObstacle() {
    const center = between(mean(this.state.evaders), mean(this.goals.map(({ at }) => at)), 0.5);
    const angle = -0.8 + GOLDEN_ANGLE * this.limits.keep_out.length;
    center[0] += 0.7 * this.size * Math.cos(angle);
    center[1] += 0.7 * this.size * Math.sin(angle);
    this.limits.keep_out.push({ center, radius: 0.18 * this.size });
  }

  removeObstacle(zone) {
    this.limits.keep_out = this.limits.keep_out.filter((other) => other !== zone);
  }

  /** Thins the herd out, or adds evaders around those that there are, and in their groups. */
  resize(count) {
    const { evaders, velocities, ids } = this.state;
    const sources = Array.from({ length: count }, (_, i) => Math.floor((i * evaders.length) / count));
    const width = count > evaders.length ? (0.25 * this.size) / Math.sqrt(evaders.length) : 0;
    const scattered = sources.map((source, i) => {
      const [x, y, ...rest] = evaders[source];
      const radius = width * Math.sqrt((i * Math.SQRT2) % 1);
      return [x + radius * Math.cos(i * GOLDEN_ANGLE), y + radius * Math.sin(i * GOLDEN_ANGLE), ...rest];
    });
    this.headCount &&= count;
    const names = sources.map((_, i) => String(i + 1));
    const named = this.groups.filter((group) => group.ids);
    for (const group of named) {
      const members = new Set(group.ids.map(String));
      group.ids = names.filter((_, i) => members.has(String(ids?.[sources[i]])));
    }
    this.state = { ...this.state, ids: named.length ? names : null, evaders: scattered, velocities: sources.map((i) => velocities[i]) };
  }

  request(state) {
    const { horizon, model, cost, team, method } = this;
    const target = this.#target((place) => place);
    const limits = structuredClone(this.limits);
    limits.keep_out.forEach((zone) => drift(zone, state.time - this.state.time));
    return { state, target, horizon, model, cost, limits, ...(team && { team }), solver: { method, deadline_ms: DEADLINE_MS } };
  }

  /** As a file for `herd-mpc simulate`, starting now. */
  get scenario() {
    const target = this.#target((place) => {
      const { times, points } = place;
      return !times ? place : times.length > 1 ? { times: times.map((t) => t - this.state.time), points } : points[0];
    });
    return { ...this.request(this.state), state: { ...this.state, time: 0, head_count: this.headCount }, target, solver: { method: this.method }, simulation: this.simulation };
  }

  #target(written) {
    const groups = this.groups.map(({ ids, target }) => ({ ids, target: written(target) }));
    return groups.length > 1 || groups[0].ids ? { groups } : groups[0].target;
  }
}
