"""The exact adjoint of one step of the herd: `motion.advance`, backwards.

A name such as `by_x` is the cost's gradient in x.
"""

from typing import NamedTuple

from herd_solver.core.compiled.arrays import Packs, accumulate, gather, load, store, zero_packs
from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import (
    LANES,
    Pack,
    broadcast,
    component,
    dimension,
    dot,
    sqrt,
    total,
    where,
)
from herd_solver.core.dynamics.batches import draws_of
from herd_solver.core.dynamics.motion import (
    System,
    by_mass,
    fetch,
    first_partner,
    from_others,
    lead_of,
    mean_of,
    partner,
)
from herd_solver.core.forces.fences import fending, from_fence
from herd_solver.core.forces.own import has_own
from herd_solver.core.forces.response import respond
from herd_solver.core.forces.table import (
    alarmed,
    alarmed_matching,
    alarmed_pulling,
    calming,
    homed,
    homing,
    matching,
    paired,
    propelled,
    propelling,
    pulling,
)
from herd_solver.core.formulas.formula import gradients_of


class Costates(NamedTuple):
    """The adjoint's state. It is per unit of an evader's weight, which makes pairs symmetric."""

    p: Packs
    """The costate of x, in the same rows as the system's tape."""
    q: Packs
    """The costate of v."""
    calm: Packs
    """The cost's own gradient in each evader's calm."""
    kick: Packs
    """One row: the cost's gradient in each evader's force at the present step."""

    @classmethod
    def of(cls, system: System, needed: bool = True) -> "Costates":
        """Zeros in the shape of the system's tape.

        Unless they are `needed`, they take no memory.
        """
        (rows, blocks), d = system.x.shape, system.x["values"].shape[-2]
        blocks = blocks if needed else 0
        p, q, kick = (zero_packs(count, blocks, axes=d) for count in (rows, rows, 1))
        return cls(p, q, zero_packs(len(system.calm), blocks), kick)


@inline
def retreat(system: System, costates: Costates, n: int, row: int) -> None:
    """Add to the costates of node n, in that row, what the herd passes back from node n + 1."""
    response, h = system.forces.response, system.grid.weight[n]
    (keep, _, _), (gain, _, _) = respond(response, h, 0.0)
    lead = lead_of(system)
    for block in range(system.x.shape[1]):
        p = load(costates.p, (row + 1, block))
        by_v_next = load(costates.q, (row + 1, block)) + (system.grid.length[n] - lead) * p
        store(costates.kick, (0, block), gain * by_v_next)
        accumulate(costates.p, (row, block), p)
        accumulate(costates.q, (row, block), keep * by_v_next + lead * p)
    for block in range(system.x.shape[1] if len(system.free) else 0):
        by_v_next = load(costates.kick, (0, block)) / gain
        by_free, by_x, d = 0.0 * by_v_next, 0.0 * by_v_next, dimension(by_v_next)
        for axis in range(d):
            by_free += component(by_v_next, axis) * load(system.deflection, (row, axis, block))
            by_x += component(by_v_next, axis) * load(system.deflection, (row, d + axis, block))
        store(costates.kick, (0, block), gain * by_free)
        accumulate(costates.p, (row, block), by_x)
        accumulate(costates.q, (row, block), keep * (by_free - by_v_next) + lead * by_x)
    for block in range(system.x.shape[1] if response.slowness2 else 0):
        by_v_next = load(costates.kick, (0, block)) / gain
        v, force = load(system.v, (row, block)), load(system.force, (row, block))
        keeps, gains = respond(response, h, dot(force, force))
        by_urge = dot(by_v_next, keeps[1] * v + gains[1] * force)
        store(costates.kick, (0, block), gains[0] * by_v_next + 2.0 * by_urge * force)
        accumulate(costates.q, (row, block), (keeps[0] - keep) * by_v_next)
    if paired(system.forces):
        for drawn in draws_of(system.batches, row):
            _retreat_pairs(system, costates, row, drawn)
    for block in range(system.x.shape[1] if propelled(system.forces) else 0):
        v, kick = load(system.v, (row, block)), load(costates.kick, (0, block))
        c, slope, _ = propelling(system.forces, dot(v, v))
        accumulate(costates.q, (row, block), c * kick + 2.0 * slope * dot(kick, v) * v)
    for block in range(system.x.shape[1] if homed(system.forces) else 0):
        r = load(system.forces.pull.place, 0) - load(system.x, (row, block))
        (c, slope, _), kick = homing(system.forces, dot(r, r)), load(costates.kick, (0, block))
        accumulate(costates.p, (row, block), -1.0 * c * kick - 2.0 * slope * dot(kick, r) * r)
    for fence in range(len(system.forces.fences.first_rail) - 1):
        for block in range(system.x.shape[1]):
            r, free = from_fence(system.forces.fences, fence, load(system.x, (row, block)))
            f, slope, _ = fending(system.forces.fences, fence, dot(r, r))
            kick = load(costates.kick, (0, block))
            by_x = f * (kick - dot(kick, free) * free) + 2.0 * slope * dot(kick, r) * r
            accumulate(costates.p, (row, block), by_x)
    for block in range(system.x.shape[1] if has_own(system.forces.own) else 0):
        _retreat_own(system, costates, row, block)
    if alarmed(system.forces):
        _retreat_alarmed(system, costates, row)


@inline
def _retreat_pairs(system: System, costates: Costates, row: int, drawn: int) -> None:
    """Pass the costates back through the forces between partners, in the draw `drawn`.

    With r = x_k − x_i, w = v_k − v_i and δ = kick_k − kick_i, each partner k adds

    a δ to q_i,   and   g δ + 2 (a′ δ·w + g′ δ·r) r to p_i.
    """
    forces = system.forces
    a_varies = matching(forces, 1.0)[1] != 0
    for block in range(system.x.shape[1]):
        x, kick = load(system.x, (row, block)), load(costates.kick, (0, block))
        by_x = by_v = broadcast(0.0, x)
        k, share = first_partner(system, drawn, block)
        for hop in range(system.batches.hops):
            k = partner(system, drawn, block, hop, k)
            r = fetch(system, system.x, row, hop, k) - x
            delta = by_mass(system, hop, k, fetch(system, costates.kick, 0, hop, k) - kick)
            a, a_slope, _ = matching(forces, dot(r, r))
            g, g_slope, _ = pulling(forces, dot(r, r))
            radial = g_slope * dot(delta, r)
            if a_varies:  # Or spare the gather.
                w = fetch(system, system.v, row, hop, k) - load(system.v, (row, block))
                radial += a_slope * dot(delta, w)
            by_x += g * delta + 2.0 * radial * r
            by_v += a * delta
        accumulate(costates.p, (row, block), share * by_x)
        accumulate(costates.q, (row, block), share * by_v)


@inline
def _retreat_own(system: System, costates: Costates, row: int, block: int) -> None:
    """Pass the costates back through a caller's own laws, except that of the drivers."""
    own, kick = system.forces.own, load(costates.kick, (0, block))
    if own.alone.value_at:
        x, v = load(system.x, (row, block)), load(system.v, (row, block))
        by_x, by_v, _ = gradients_of(own.alone, x, v, kick)
        accumulate(costates.p, (row, block), by_x)
        accumulate(costates.q, (row, block), by_v)
    if own.mate.value_at:
        for drawn in draws_of(system.batches, row):
            _retreat_mates(system, costates, row, drawn, block)


@inline
def _retreat_mates(system: System, costates: Costates, row: int, drawn: int, block: int) -> None:
    """Pass the costates back through a caller's own law between two evaders.

    That law need not be odd, so each pair is looked at from both of its ends.
    """
    own, kick = system.forces.own, load(costates.kick, (0, block))
    x, v = load(system.x, (row, block)), load(system.v, (row, block))
    by_x = by_v = 0.0 * x
    k, share = first_partner(system, drawn, block)
    for hop in range(system.batches.hops):
        k = partner(system, drawn, block, hop, k)
        r, w = fetch(system, system.x, row, hop, k) - x, fetch(system, system.v, row, hop, k) - v
        felt = gradients_of(own.mate, r, w, kick)
        by_r, by_w = share * felt[0], share * felt[1]
        if system.batches.everyone:  # The lanes have one partner, who can be handed its part.
            lanes, mass = load(system.lanes, 0), load(system.mass, (0, block))
            mass, its = where(lanes + block * LANES == hop, 0.0, mass), lanes == hop % LANES
            accumulate(costates.p, (row, hop // LANES), where(its, total(mass * by_r), 0.0))
            accumulate(costates.q, (row, hop // LANES), where(its, total(mass * by_w), 0.0))
        else:
            dealt = gradients_of(own.mate, -1.0 * r, -1.0 * w, gather(costates.kick, 0, k))
            by_r, by_w = by_r - share * dealt[0], by_w - share * dealt[1]
        by_x -= from_others(system, block, hop, k, by_r)
        by_v -= from_others(system, block, hop, k, by_w)
    accumulate(costates.p, (row, block), by_x)
    accumulate(costates.q, (row, block), by_v)


@inline
def _retreat_alarmed(system: System, costates: Costates, row: int) -> None:
    """Pass the costates back through the alarmed evaders' pull to the herd's mean x and v.

    Through that mean, every evader acts on every other.
    """
    centre, drift = mean_of(system.weight, system.x, row), mean_of(system.weight, system.v, row)
    by_centre = by_drift = broadcast(0.0, load(system.x, (row, 0)))
    whole = broadcast(0.0, load(system.weight, 0))
    for block in range(system.x.shape[1]):
        r, w = centre - load(system.x, (row, block)), drift - load(system.v, (row, block))
        kick = (1.0 - load(system.calm, (row, block))) * load(costates.kick, (0, block))
        a, a_slope, _ = alarmed_matching(system.forces, dot(r, r))
        g, g_slope, _ = alarmed_pulling(system.forces, dot(r, r))
        by_r = g * kick + 2.0 * (a_slope * dot(kick, w) + g_slope * dot(kick, r)) * r
        accumulate(costates.p, (row, block), -1.0 * by_r)
        accumulate(costates.q, (row, block), -1.0 * a * kick)
        weight = load(system.weight, block)
        by_centre = by_centre + weight * by_r
        by_drift = by_drift + weight * a * kick
        whole = whole + weight
    for block in range(system.x.shape[1]):
        accumulate(costates.p, (row, block), total(by_centre) / total(whole))
        accumulate(costates.q, (row, block), total(by_drift) / total(whole))


@inline
def retreat_driver(
    system: System, costates: Costates, driver: Pack, j: int, row: int
) -> tuple[Pack, float]:
    """Add driver j's part to the costates, after `retreat`.

    It returns the cost's gradient in the driver's position, and the driver's grip.

    With r = y − x_i, it adds f kick_i + 2 f′ (kick_i·r) r to p_i, and more through the alarm, and
    takes the same from its own gradient. The grip, the RMS of f kick, sets the cost's curvature in
    that position.
    """
    pull, grip = broadcast(0.0, load(system.x, (row, 0))), broadcast(0.0, load(system.weight, 0))
    for block in range(system.x.shape[1]):
        r, kick = driver - load(system.x, (row, block)), load(costates.kick, (0, block))
        direct = load(system.pushed, (row, 2 * j, block)) * kick
        radial = load(system.pushed, (row, 2 * j + 1, block)) * dot(kick, r)
        push = direct + 2.0 * radial * r
        accumulate(costates.p, (row, block), push)
        pull -= load(system.weight, block) * push
        grip += load(system.weight, block) * dot(direct, direct)
    for block in range(system.x.shape[1] if system.forces.own.driver.value_at else 0):
        r, kick = driver - load(system.x, (row, block)), load(costates.kick, (0, block))
        by_r, by_v, _ = gradients_of(
            system.forces.own.driver, r, load(system.v, (row, block)), kick
        )
        accumulate(costates.p, (row, block), -1.0 * by_r)
        accumulate(costates.q, (row, block), by_v)
        pull += load(system.weight, block) * by_r
        grip += load(system.weight, block) * dot(by_r, by_r)
    for block in range(system.x.shape[1] if alarmed(system.forces) else 0):
        r, kick = driver - load(system.x, (row, block)), load(costates.kick, (0, block))
        easing = calming(system.forces, j, dot(r, r))[1] * load(system.calm, (row, block))
        by_alarm = dot(kick, load(system.alarmed_force, (row, block)))
        push = 2.0 * easing * (by_alarm - load(costates.calm, (row, block))) * r
        accumulate(costates.p, (row, block), push)
        pull -= load(system.weight, block) * push
    return total(pull), sqrt(total(grip))
