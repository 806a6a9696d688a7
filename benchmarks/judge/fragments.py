"""Short runs from the hard moments of the base's closed loops.

A baseline keeps each moment's plant, and the motion in the base's runs from it. Both sides are
scored when they are compared, so a change to the scores needs no new baseline.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.judge import runs, scores
from benchmarks.judge.jobs import Job
from benchmarks.judge.scores import Score
from herd_service.wire import text


@dataclass(frozen=True)
class Pair:
    """The scores of one fragment."""

    kind: str
    name: str
    base: list[Score]
    """One for each repeat. They differ by the noise."""
    candidate: Score


def record(job: Job, folder: Path) -> None:
    """Run the job's loop, choose its moments, and save the base's runs from each."""
    problem, (steps, plants) = job.scenario().problem, runs.survey(job)
    work = scores.work_left(problem, steps)
    clearances = scores.clearances(problem, steps, job.room)
    moments = hard_moments(work, clearances, [step.alarm for step in steps], job.steps, job.moments)
    fragments = [
        {
            "name": f"{job.name} from step {first} ({reason})",
            "plant": plants[first],
            "runs": [
                [vars(step) for step in runs.restart(job, plants[first], repeat)]
                for repeat in range(runs.REPEATS)
            ],
        }
        for first, reason in moments.items()
    ]
    pace = float(np.ptp(work) / len(steps))
    path(job, folder).write_bytes(text.dumps({"pace": pace, "fragments": fragments}))


def pairs(job: Job, folder: Path) -> list[Pair]:
    """Run the present planner from each of the job's saved moments."""
    saved, scenario, found = text.loads(path(job, folder).read_bytes()), job.scenario(), []
    for fragment in saved["fragments"]:
        played = [[*map(runs.Step.from_json, run)] for run in fragment["runs"]]
        played.append(runs.restart(job, fragment["plant"]))
        *base, candidate = (scores.score(scenario, run, job.room, saved["pace"]) for run in played)
        found.append(Pair(job.kind, fragment["name"], base, candidate))
    return found


def hard_moments(
    work: np.ndarray, clearances: np.ndarray, alarms: list[bool], length: int, most: int
) -> dict[int, str]:
    """Choose the first steps of at most so many fragments of that length, each with its reason.

    A fragment starts well before a near miss or an alarm, while the planner can still avoid it.
    One that would share over half of its steps with an earlier choice is left out.
    """
    last, lead = len(alarms) - length, 2 * length // 3
    if not last:
        return {0: "the whole loop"}
    wanted = []
    if clearances.min() < 1:
        wanted.append((clearances.argmin() - lead, "least clearance"))
    wanted.append((last, "end game"))
    wanted.append(((work[:-length] - work[length:]).argmin(), "least progress"))
    if any(alarms):
        wanted.append((alarms.index(True) - lead, "first alarm"))
    wanted += [(share * last, "on the way") for share in (1 / 2, 1 / 4, 3 / 4, 0, 3 / 8, 5 / 8)]

    chosen: dict[int, str] = {}
    for step, reason in wanted:
        first = int(np.clip(step, 0, last))
        if len(chosen) < most and all(abs(first - other) >= length / 2 for other in chosen):
            chosen[first] = reason
    return chosen


def path(job: Job, folder: Path) -> Path:
    return folder / f"fragments-{job.name}.json"
