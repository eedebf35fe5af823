"""What `foci learn` found, on the terminal."""

from collections.abc import Mapping
from typing import Any

from foci.report.console import console, facts, plain
from foci.study.learning import Lesson
from foci.support.text import listing, plural


def print_lesson(lesson: Lesson) -> None:
    terminal, events = console(), lesson.method.settings()["events"]
    for name, count in lesson.types.items():
        event = events[name]
        impacts = listing((f"{stream} x{x:.2f}" for stream, x in event["impacts"].items()), 12)
        lines = [("Impact", impacts + (", growing" if event["growth"] == "linear" else ""))]
        if "sparsity" in event:
            lines.append(
                ("Sparsity", f"mean {_mean(event['sparsity']):.2f}; {_top(event['sparsity'])}")
            )
        if "sizes" in event:
            lines.append(
                ("Size", f"mean {_mean(event['sizes']):.1f} locations in the neighbourhood")
            )
        if "centres" in event:
            weights = event["centres"].values()
            even = max(weights) < 1.5 * min(weights)
            lines.append(("Centre", "anywhere" if even else _top(event["centres"])))
        terminal.print(plain(f"{name}, from {plural(count, 'outbreak')}", "bold"))
        terminal.print(facts(lines))
        terminal.print()


def _mean(distribution: Mapping[Any, float]) -> float:
    return sum(float(value) * weight for value, weight in distribution.items())


def _top(distribution: Mapping[Any, float]) -> str:
    ranked = sorted(distribution.items(), key=lambda pair: -pair[1])[:3]
    return "most often " + listing(f"{value} ({weight:.0%})" for value, weight in ranked)
