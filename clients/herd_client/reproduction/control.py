"""The paper's algorithm, open loop, in MPC and under noise: Figures 4 to 6, and Tables 2 to 4.

The study of how far the batches move the open-loop optimum follows them.
"""

from collections.abc import Sequence
from statistics import fmean, median

from herd_client.reproduction import figures, paper
from herd_client.reproduction.report import Effort, Report, Row, change
from herd_client.reproduction.runs import Loop, Run, close, middle, replay, whole_nlp
from herd_client.reproduction.workers import Workers

_STALLED = 0.7
"""The cost above which a descent counts as having stopped on a plateau."""


def write(report: Report, workers: Workers, effort: Effort) -> None:
    def by_size(
        title: str, sizes: Sequence[int], tau: float, length: float
    ) -> dict[int, list[Run]]:
        loops = [
            Loop(size, seed, tau, length) for size in sizes for seed in range(_seeds(size, effort))
        ]
        pairs = list(zip(loops, workers.map(title, close, loops), strict=True))
        return {size: [run for loop, run in pairs if loop.batch_size == size] for size in sizes}

    opened = by_size("Open loop", list(paper.OPEN_LOOP), paper.DURATION, paper.DURATION)
    _open_loop(report, opened)
    _whole_nlp(report, workers.map("The whole NLP", whole_nlp, range(effort.seeds)), opened[2])
    _mpc(report, by_size("MPC", list(paper.MPC), 1.5, 3.0))
    loops = [Loop(2, seed, 1.0, 3.0, paper.NOISE) for seed in range(effort.paths)]
    blind = [replay(opened[paper.FULL][0].control, paper.NOISE, loop.seed) for loop in loops]
    _noisy(report, blind, workers.map("MPC under noise", close, loops))


def _seeds(size: int, effort: Effort) -> int:
    """How many seeds to run at a batch size.

    The full model is not random, so it needs one. Pairs vary the most, and are the quickest.
    """
    return {paper.FULL: 1, 2: 2 * effort.seeds + 7}.get(size, effort.seeds)


def _open_loop(report: Report, runs: dict[int, list[Run]]) -> None:
    rows: list[Row] = []
    for size, (iterations, evolutions, cost, seconds) in paper.OPEN_LOOP.items():
        run, costs = middle(runs[size]), [run.cost for run in runs[size]]
        [stats] = run.windows
        rows.append(
            {
                "model": paper.name(size),
                "seeds": len(costs),
                "cost": run.cost,
                "printed cost": cost,
                "difference": change(run.cost, cost),
                "range": f"{min(costs):.4f} to {max(costs):.4f}",
                "iterations": stats["iterations"],
                "printed iterations": iterations,
                "evolutions": stats["evaluations"] + stats["iterations"],
                "printed evolutions": evolutions,
                "seconds": stats["time_ms"] / 1e3,
                "printed seconds": seconds,
            }
        )
    report.say(
        "## The open-loop optimum", "### Table 2: gradient descent, for the seed of median cost"
    )
    report.table("table2", rows)
    stalled = sum(run.cost > _STALLED for run in runs[2])
    report.say(
        "Evolutions are forward and adjoint sweeps. The paper gives neither its exact start nor "
        f"its quadrature, and the {rows[0]['difference']} on the full model is unexplained: it is "
        f"no improvement. With P = 2, {stalled} of {len(runs[2])} seeds end above {_STALLED}, "
        "where the step rule stops on a plateau. The paper prints one run."
    )
    _draw(
        report,
        "figure4",
        "Figure 4: open-loop optima",
        {paper.name(p): middle(runs[p]) for p in paper.MPC},
    )


def _whole_nlp(report: Report, solved: list[Run], descended: list[Run]) -> None:
    def row(method: str, runs: list[Run]) -> Row:
        costs, stats = [run.cost for run in runs], [run.windows[0] for run in runs]
        residuals = [one["kkt_residual"] for one in stats if "kkt_residual" in one]
        return {
            "method": method,
            "seeds": len(runs),
            "median cost": median(costs),
            "range": f"{min(costs):.4f} to {max(costs):.4f}",
            "largest KKT residual": f"{max(residuals):.0e}" if residuals else "",
            "median seconds": median(one["time_ms"] for one in stats) / 1e3,
        }

    report.say("### The same problem by IPOPT: P = 2, every evader and all 400 steps")
    report.table("nlp", [row("the paper's descent", descended), row("IPOPT", solved)])
    report.say(
        f"The NLP has {solved[0].windows[0]['variables']:,} variables. IPOPT starts from the plan "
        "and the costates of L-BFGS, whose time is included, and g's singularity is softened."
    )


def _mpc(report: Report, runs: dict[int, list[Run]]) -> None:
    chosen = {size: middle(runs[size]) for size in paper.MPC}
    report.say(
        "## Model predictive control",
        "### Table 3: τ = 1.5 and horizon 3, for the seed of median cost",
    )
    rows = [
        row for p, run in chosen.items() for row in _windows(paper.name(p), run, 1.5, *paper.MPC[p])
    ]
    report.table("table3", rows)
    _draw(report, "figure5", "Figure 5: MPC", {paper.name(p): run for p, run in chosen.items()})


def _noisy(report: Report, blind: list[Run], closed: list[Run]) -> None:
    run = middle(closed)
    same_path = blind[[other is run for other in closed].index(True)]
    report.say(
        "## Under noise", "### Table 4: σ = 0.5, P = 2 and τ = 1, for the path of median cost"
    )
    report.table("table4", _windows("P = 2", run, 1.0, *paper.NOISY_MPC))
    wins = sum(ours.cost < theirs.cost for ours, theirs in zip(closed, blind, strict=True))
    report.say(f"The paper prints one path. Over {len(closed)}, MPC beats the open loop on {wins}:")
    kinds = ("open loop", blind, paper.NOISY_OPEN_LOOP), ("MPC", closed, paper.NOISY_MPC[0])
    rows: list[Row] = [
        {
            "control": name,
            "mean cost": (mean := fmean(run.cost for run in runs)),
            "median cost": middle(runs).cost,
            "printed cost": printed,
            "difference of the mean": change(mean, printed),
        }
        for name, runs, printed in kinds
    ]
    report.table("noise", rows)
    _draw(report, "figure6", "Figure 6: one path of noise", {"open loop": same_path, "MPC": run})


def _windows(
    name: str, run: Run, tau: float, cost: float, printed: list[tuple[int, float]]
) -> list[Row]:
    totals: Row = {"cost": run.cost, "printed cost": cost, "difference": change(run.cost, cost)}
    return [
        {
            "model": name,
            "window": f"{n * tau:g} to {min((n + 1) * tau, paper.DURATION):g}",
            "iterations": stats["iterations"],
            "printed iterations": iterations,
            "seconds": stats["time_ms"] / 1e3,
            "printed seconds": seconds,
            **(dict.fromkeys(totals, "") if n else totals),
        }
        for n, (stats, (iterations, seconds)) in enumerate(zip(run.windows, printed, strict=True))
    ]


def _draw(report: Report, name: str, caption: str, runs: dict[str, Run]) -> None:
    titled = {f"{title}: cost {run.cost:.4f}": run.trajectory for title, run in runs.items()}
    report.figure(name, caption, figures.controlled(titled))
