"""A run's summary, in a few lines for a person."""

from collections import Counter
from statistics import median
from typing import Any


def report(summary: dict[str, Any]) -> str:
    steps = summary["steps"]
    outcomes = Counter(f"{step['status']} by {step['method']}" for step in steps)
    broken = [f"{name} by {size:.3g}" for name, size in summary["violations"].items() if size]
    roll = steps[-1].get("roll", {}) if steps else {}
    facts = {
        "cost": f"{summary['cost']:.6g} (plant: {summary['plant']})",
        "distance": f"{summary['final_distance']:.3g} from the herd's centre to the target",
        "finished": summary["finish_time"] is not None and f"after {summary['finish_time']:g}",
        "roll": ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in roll.items()),
        "steps": ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()),
        "answers": steps and _times([step["answer_ms"] for step in steps], summary["tau"]),
        "broken": ", ".join(broken) or "no limit",
    }
    lines = [f"{name:<9}{fact}" for name, fact in facts.items() if fact]
    warned = [(step["time"], warning) for step in steps for warning in step["warnings"]]
    for code, count in Counter(warning["code"] for _, warning in warned).items():
        first, warning = next(pair for pair in warned if pair[1]["code"] == code)
        when = f"in {count} step{'s' if count > 1 else ''}, from t = {first:g}"
        lines.append(f"warning  {code} {when}. {warning['message']}")
    return "\n".join(lines)


def _times(milliseconds: list[float], tau: float) -> str:
    worst = max(milliseconds)
    return (
        f"median {median(milliseconds):.0f} ms, worst {worst:.0f} ms: "
        f"{worst / (1e3 * tau):.0%} of τ, if τ = {tau:g} is in seconds"
    )
