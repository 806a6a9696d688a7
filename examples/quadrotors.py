"""Three of RotorPy's quadrotors guide Strömbom's sheep, on the wall clock: pip install rotorpy.

The camera is noisy, misses sheep, and once goes dark.
"""

import time

import numpy as np
from matplotlib.figure import Figure
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from herd_client import Client, Pilot, RemoteController
from herd_client.published import HERDS
from herd_service.server import local_service
from herd_solver import Ball, Cost, Horizon, Limits, Model, Settings

METRES, SECONDS = 0.25, 0.125  # Of the herd's own units, so that a sheep runs at 2 m/s.
TICK = 0.025
INTEGRATOR = {"method": "RK23", "rtol": 1e-2, "atol": 1e-3, "first_step": TICK / 4}
DARK = 12.0, 16.0
LIMITS = Limits(max_speed=4, separation=3, max_acceleration=3)
SHEEP = Model(  # The `strombom` scenario's, in metres and seconds.
    alignment=0,
    cohesion=0,
    repulsion=0,
    spacing=3.08 * METRES,
    friction=0.134 / SECONDS,
    flight_distance=70 * METRES,
    flight_edge=0.723 * METRES,
    flight=1.94 * METRES / SECONDS**2,
    bunching=2.16 * METRES / SECONDS**2,
    top_speed=0.712 * METRES / SECONDS,
    wander=2.19 * METRES / SECONDS**0.5,
)


def fly(url, seed=1, longest=150.0):
    """Rows of (time, sheep, drones, the drones' velocities, why they brake), and the herd."""
    random = np.random.default_rng(seed)
    herd = HERDS["strombom"].start(25, 1, random)
    herd.y = herd.y + np.array([[0, 0], [16, 0], [0, 16]])
    rotors = np.full(4, np.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"]))
    at_rest = dict.fromkeys(["v", "w", "wind"], np.zeros(3)) | {"q": np.array([0, 0, 0, 1.0])}
    drones = [at_rest | {"x": np.append(METRES * y, 5), "rotor_speeds": rotors} for y in herd.y]
    physics = Multirotor(
        quad_params, drones[0], control_abstraction="cmd_vel", integrator_kwargs=INTEGRATOR
    )

    horizon, goal = Horizon(5 * SECONDS, "auto", "auto"), Ball([0, 0], 5 * METRES)
    task, log = (goal, horizon, SHEEP, Cost(effort="auto"), LIMITS, Settings("lbfgs")), []
    with RemoteController(url, *task) as controller, Pilot(controller, drivers=3) as pilot:
        while not herd.finished and (now := TICK * len(log)) < longest:
            time.sleep(max(now - pilot.clock(), 0))
            y, u = (np.array([drone[part][:2] for drone in drones]) for part in "xv")
            if len(log) % round(SECONDS / TICK) == 0:
                herd.y = y / METRES
                herd.step(0 * y)
                if not DARK[0] <= now < DARK[1]:
                    seen = random.permutation(METRES * herd.x[random.random(25) > 0.05])
                    pilot.measure(random.normal(seen, 0.08), random.normal(y, 0.02), time=now)

            for j, place in enumerate(random.normal(y, 0.02)):
                pilot.locate(j, place, time=now)
            velocities, braking = pilot.command()
            orders = ({"cmd_v": np.append(velocity, 0)} for velocity in velocities)
            drones = [*map(physics.step, drones, orders, [TICK] * 3)]
            log.append((now, METRES * herd.x, y, u, braking))
    return log, herd


def draw(log, path):
    times, sheep, drones, velocities = (np.array(rows) for rows in list(zip(*log, strict=True))[:4])
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panels = figure.subplot_mosaic("ab;ac", width_ratios=(1.1, 1))
    field, speeds, gaps = panels.values()
    field.plot(*sheep[::5].transpose(2, 0, 1), color="0.6", lw=0.4)
    field.plot(*sheep[0].T, "o", color="0.6", ms=3, label="sheep at the start")
    field.plot(*sheep[-1].T, "o", color="0.1", ms=3, label="and at the end")
    for j, colour in enumerate(["#d55e00", "#0072b2", "#009e73"]):
        field.plot(*drones[:, j].T, color=colour, lw=1.2, marker="^", markevery=[-1])
        speeds.plot(times, np.linalg.norm(velocities[:, j], axis=1), color=colour, lw=1)
    field.set(aspect="equal", adjustable="datalim", xlabel="east (m)", ylabel="north (m)")
    field.legend()
    speeds.set(ylabel="speed (m/s)")
    apart = np.linalg.norm(drones - np.roll(drones, 1, axis=1), axis=-1).min(axis=1)
    gaps.plot(times, apart, color="0.1", lw=1)
    gaps.axhline(LIMITS.separation, color="0.4", ls=":", label="separation")
    gaps.set(xlabel="time (s)", ylabel="nearest drones (m)", ylim=0)
    for panel in speeds, gaps:
        panel.axvspan(*DARK, color="0.88", label="camera dark")
    gaps.legend(loc="best", ncols=2)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    with local_service() as url, Client(url) as client:
        client.wait_until_ready()
        log, herd = fly(url)
    draw(log, "quadrotors.png")
    print(f"{'Finished' if herd.finished else 'Gave up'} after {log[-1][0]:.0f} s: quadrotors.png")
