// A scenario file, in the one form that the page works on: metres in a plane, and plain vertices.

const EARTH = { equator: 6378137, squash: 6.69437999014e-3 };

/** Those of a scenario's `simulation`, which the service never sees. */
export const WORLD = `duration noise seed delay compensate measurement_noise dropout ghosts jumps jump_size drivers_seen in_turn
  repeat_fixes hidden dead_driver fault_times lag wind plant positions_only shuffle herd fresh_start hold own_dog waypoints`.split(/\s+/);

/** Throws what the service would say of it, before the page relies on any of its fields. */
export async function check(scenario, api) {
  const { simulation, ...request } = scenario ?? {};
  if (!request.state || !request.target || request.state.evaders?.length === 0) {
    throw new Error("expected a scenario, with state.evaders, state.drivers and target");
  }
  const unknown = Object.keys(simulation ?? {}).find((name) => !WORLD.includes(name));
  if (unknown) throw new Error(`simulation.${unknown}: unknown field`);
  const given = request.solver ?? {};
  const solver = given.constructor === Object ? { ...given, deadline_ms: 1 } : given;
  const { control } = await api.post("control", { ...request, solver });
  const { state, frame, model } = request;
  await api.post("rollout", { state, frame, control, model: { ...model, ...simulation?.plant }, noise: simulation?.noise });
}

export function normalised(scenario) {
  const { frame, warm_start, committed, memory, ...rest } = structuredClone(scenario);
  const limits = { max_speed: null, ...rest.limits };
  limits.keep_out = (limits.keep_out ?? []).map(withVertices);
  limits.arena &&= withVertices(limits.arena);
  // A plain target is that of one group, which is everyone.
  const groups = (rest.target.groups ?? [{ target: rest.target }]).map(({ ids, target }) => ({
    ids,
    target: Array.isArray(target) ? { times: [0], points: [target] } : withVertices(target),
  }));
  const result = { ...rest, limits, groups };
  if (frame === "lonlat") flatten(result);
  return result;
}

/** Every point of a zone, a target, a fence or an arena. */
export const pointsOf = ({ vertices, points, center, min, max }) => vertices ?? points ?? (center ? [center] : [min, max]);

function withVertices(shape) {
  if (!shape.type) return shape;
  const { velocity, applies_to, solid, height } = { ...shape.properties, ...shape };
  return { vertices: (shape.geometry ?? shape).coordinates[0].map(([x, y]) => [x, y]), velocity, applies_to, solid, ...(Number.isFinite(height) && height >= 0 && { height }) };
}

/** On the tangent plane at the first evader, which is near enough for a field. */
function flatten({ state, groups, limits, model }) {
  const [west, south] = state.evaders[0];
  const latitude = (south * Math.PI) / 180;
  const shrink = 1 - EARTH.squash * Math.sin(latitude) ** 2;
  const degree = (EARTH.equator * Math.PI) / 180 / Math.sqrt(shrink);
  const shapes = [...groups.map(({ target }) => target), ...limits.keep_out, ...(model?.fences ?? []), ...(limits.arena ? [limits.arena] : [])];
  for (const point of [...state.evaders, ...state.drivers, ...shapes.flatMap(pointsOf), ...(model?.pull_to ? [model.pull_to] : [])]) {
    point[0] = (((point[0] - west + 540) % 360) - 180) * degree * Math.cos(latitude);
    point[1] = ((point[1] - south) * degree * (1 - EARTH.squash)) / shrink;
  }
}
