"""Herds with deaf animals. All have to come home, but for those that are rightly named."""

from dataclasses import replace

import numpy as np

from benchmarks.trials.others_herds import Trial, judged
from benchmarks.trials.outcome import Outcome
from herd_client import simulate
from herd_client.published import HERDS

DURATIONS = {"himo-deaf": 800.0, "lama-deaf": 40.0}


def run(trial: Trial, model: dict, seed: int) -> Outcome:
    """Its `held` is the share of the rest that are home, on average over the last quarter."""
    scenario, kind = trial.scenario(model, seed), HERDS[trial.herd]
    world = scenario.simulation.model_copy(update={"duration": DURATIONS[trial.herd]})
    outcome = judged(played := simulate(replace(scenario, simulation=world)), np.nan)
    alarms = [said.replace("unresponsive", "").strip() for said in outcome.alarms]
    outcome, motion = replace(outcome, alarms=alarms), played.trajectory
    if outcome.clean:
        return replace(outcome, held=1.0)
    home = np.linalg.norm(motion.evaders, axis=-1) < kind.goal_radius
    late = 0.75 * world.duration
    for step in played.summary["steps"]:
        now = int(np.searchsorted(motion.times, step["time"] - 1e-9))
        places = np.reshape(step.get("unresponsive", {}).get("places", []), (-1, 1, 2))
        named = np.linalg.norm(places - motion.evaders[now], axis=-1).argmin(axis=1)
        accounted = {*np.flatnonzero(~home[now])} <= {*named} <= {*range(kind.deaf)}
        if step["time"] >= late and accounted:
            held = home[motion.times >= late, kind.deaf :].mean()
            return replace(outcome, time=step["time"], held=held)
    return replace(outcome, held=0.0)
