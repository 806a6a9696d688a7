"""Run the trials, and print one table."""

import argparse
import re
from collections import Counter
from functools import partial
from pathlib import Path

import herd_solver
from benchmarks.trials import deaf, faults, musters, sorting, station
from benchmarks.trials.others_herds import Trial
from benchmarks.trials.outcome import summary
from benchmarks.trials.own_herds import in_a_random_field, in_veldmans_game
from herd_client.commands.console import stages
from herd_client.published import contest
from herd_client.reproduction.report import Report
from herd_client.reproduction.workers import Workers, executor

_PADDOCKS = [
    *(("jadhav", field) for field in ("pond", "gate", "lane")),
    *(("strombom", field) for field in ("pond", "gate")),
]
_SHEEP = "jadhav", "strombom"

OTHERS = {
    **{Trial(*paddock): 20 for paddock in _PADDOCKS},
    **{Trial(herd, "random"): 24 for herd in _SHEEP},
    Trial("ranganathan", "random"): 2,
    **{Trial(*paddock, poor_sensor=True, vehicles=True): 20 for paddock in _PADDOCKS},
    **{Trial(herd, "random", poor_sensor=True, vehicles=True): 12 for herd in _SHEEP},
    **{Trial(herd, "stray"): 20 for herd in _SHEEP},
    **{Trial(*paddock, method="ipopt"): 4 for paddock in _PADDOCKS},
    **{Trial(herd, "open", stride=n): 10 for herd in (*_SHEEP, "lama") for n in (1, 3)},
    **{Trial(h, "open", stride=n): 10 for h in ("ranganathan", "sebastian") for n in (1, 3, 10)},
    **{Trial("havermaet", "open", stride=n, hold=250): 10 for n in (1, 3)},
    Trial("grazing-trough", "open", hold=250): 20,
    **{Trial("each-its-own", "open", stride=n): 10 for n in (10, 25)},
    **{Trial(h, "open"): 20 for h in ("grazing", "grazing-tame", "himo", "himo-deaf", "lama-deaf")},
}
"""With the number of starts for each."""

OWN = {
    "random": (in_a_random_field, 100),
    "Veldman's level 1": (partial(in_veldmans_game, 1), 10),
    "Veldman's level 3": (partial(in_veldmans_game, 3), 10),
    "Veldman's, random": (partial(in_veldmans_game, None), 20),
}

_FAULTY = _SORTED = 20
"""Starts for each fault, and for sorting."""

_QUICK = 5
"""The quick form has one start in so many, and no row that has fewer."""


def rows(wanted, workers):
    """What each is, its run as a function of the seed, and its number of starts."""
    trials = {t: n for t, n in OTHERS.items() if wanted(_described(**vars(t)), n)}
    recordings = list({trial.recording: None for trial in trials})
    models = workers.map("Fitting", partial(contest.fitted, 0), recordings)
    for trial, starts in trials.items():
        model = models[recordings.index(trial.recording)]
        run = partial(deaf.run, trial) if trial.herd in deaf.DURATIONS else trial.run
        yield _described(**vars(trial)), partial(run, model), starts
    if wanted(what := _described("lama", "two regions"), _SORTED):
        yield what, partial(sorting.sort, contest.fitted(0, sorting.RECORDING)), _SORTED
    teams = {one: n for one, n in musters.ROWS.items() if wanted(one.described, n)}
    recordings = list({muster.recording: None for muster in teams})
    models = workers.map("Fitting cattle", musters.fitted, recordings)
    for muster, starts in teams.items():
        model = models[recordings.index(muster.recording)]
        yield muster.described, partial(muster.run, model), starts
    if wanted(what := {"herd": "cattle", "field": "500 head", "with": "four drones, cameras"}, 1):
        (model,) = workers.map("Fitting cattle", musters.fitted, [musters.Muster(1)])
        yield what, partial(station.muster, model), 1
    for fault in faults.ROWS:
        given = "pilot, " * fault.piloted + fault.name
        if wanted(what := {"herd": fault.herd, "field": fault.field, "with": given}, _FAULTY):
            yield what, fault.run, _FAULTY
    for field, (run, starts) in OWN.items():
        if wanted(what := _described("model", field), starts):
            yield what, run, starts


def _described(herd, field, poor_sensor=False, vehicles=False, method="lbfgs", stride=1, hold=0):
    given = ["poor sensor"] * poor_sensor + ["vehicles"] * vehicles + [method] * (method != "lbfgs")
    given += [f"recorded every {stride} steps"] * (stride > 1)
    return {"herd": herd, "field": field, "with": ", ".join(given)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the starts")
    parser.add_argument("--only", default="", help="a pattern, such as 'jadhav gate'")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--out", type=Path, default=Path("out/trials"))
    options = parser.parse_args()
    thinning = _QUICK if options.quick else 1

    def wanted(what, starts):
        return starts >= thinning and re.search(options.only, " ".join(what.values()))

    herd_solver.warm_up(dimensions=[2])
    table, failures = [], []
    with executor() as pool, stages() as show:
        workers = Workers(pool, show)
        for what, run, starts in rows(wanted, workers):
            title = " ".join(what.values()).strip()
            outcomes = workers.map(
                title, run, range(options.first, options.first + starts // thinning)
            )
            table.append(what | summary(outcomes))
            failures += [_failure(title, one) for one in outcomes if one.faulty]
    if not table:
        parser.error("--only matches no trial")
    report = Report(options.out)
    report.table("trials", table)
    report.say("\n".join(failures))
    print(report.path.read_text(encoding="utf-8"))


def _failure(title, outcome):
    said = dict(Counter(" ".join(outcome.alarms).split()))
    return f"- {title}, seed {outcome.seed}: time {outcome.time:g}, {outcome.harmed} harmed, {said}"


if __name__ == "__main__":
    main()
