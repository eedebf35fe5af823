"""`foci.simulate`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.study.models import Agents, Floo, Linear, Model, Plume
from foci.study.outbreaks import Outbreak, Outbreaks, reported_span
from foci.study.regions import Pieces, Regions, refuse_unused
from foci.support import checks, limits
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError, unknown
from foci.support.text import plural

MODELS: dict[str, type[Model]] = {"linear": Linear, "floo": Floo, "plume": Plume, "agents": Agents}
_DURATIONS = {"day": 14, "week": 6, "month": 4, "year": 2, "period": 6}
_WARM_UP = {"day": 98, "week": 30, "month": 26, "year": 10, "period": 26}
_TRIES = 200
_LARGEST_SEVERITY = 1e9


def simulate(
    data: Counts,
    count: int = 100,
    *,
    model: str = "linear",
    shape: str | Sequence[str] | None = None,
    size: int | tuple[int, int] | None = None,
    sparsity: float | Sequence[float] | None = None,
    pieces: int | tuple[int, int] | None = None,
    grid: tuple[int, int] | None = None,
    region: Iterable[str] | None = None,
    streams: str | Iterable[str] | Mapping[str, float] | None = None,
    severity: float | tuple[float, float] | None = None,
    strength: float = 1.0,
    duration: int | None = None,
    start: When | None = None,
    end: When | None = None,
    apart: bool = False,
    type: str | None = None,
    seed: int = 0,
) -> Outbreaks:
    """`count` simulated outbreaks for `data`. Each has `inject(data)`, and so has the whole set.

    model: how cases arise: "linear", "floo", "plume" or "agents".
    shape: "compact" (the default), "elongated", "irregular", "disjoint", "rectangles" or
        "doughnut". The values of a list are used in turn, here and in `sparsity`.
    size: the locations in a shape (or the cells in each rectangle), or their least and most.
    sparsity: the chance that each of them is affected. "compact" with it is the prior of GFSS.
    pieces: how many rectangles, or sides of the doughnut; or their least and most.
    grid: the rows and columns that those two shapes lie on; 10 by 10 by default.
    region: the ids of one fixed region, in place of a shape.
    streams: those affected, or stream -> relative effect. All by default. A node of the data's
        tree stands for the streams below it.
    severity: in the model's own unit, or a range to draw from for each piece. By default each
        outbreak gets the severity that makes it just noticeable at its midpoint.
    strength: a factor on the severity.
    duration: in periods; 14 days by default, and one period for "agents".
    start, end: the outbreaks lie within these. By default they leave history for baselines and,
        with late reports, avoid the periods that are not complete.
    apart: no two share a location in a period, so that all can go into the same counts.
    type: the label of the outbreaks; by default their shape.
    """
    as_counts(data)
    kind = MODELS[checks.choice("model", model, MODELS)]
    if duration is None:
        duration = 1 if kind is Agents else _DURATIONS[data.periods.unit]
    duration = checks.whole("duration", duration)
    where: dict[str, Any] = {"shape": shape, "size": size, "sparsity": sparsity}
    where |= {"pieces": pieces, "grid": grid, "region": region}
    given = {name: value for name, value in where.items() if value is not None}
    if kind is Plume:
        refuse_unused(given, where, "the plume, whose region comes from the wind")
        type = "plume" if type is None else type
    simulator = _Simulator(
        kind(data, *_effects(data, streams), duration),
        Regions.checked(data.locations, given),
        _severities(severity),
        checks.number("strength", strength, above=0, most=_LARGEST_SEVERITY),
        _starts(data, start, end, duration),
        np.zeros(data.values.shape[:2], bool) if checks.flag("apart", apart) else None,
    )
    seed = checks.whole("seed", seed, least=0)
    drawn = (
        simulator.outbreak(number, type, np.random.default_rng([seed, number]))
        for number in range(checks.whole("count", count))
    )
    first = next(drawn)
    limits.check_memory("The outbreaks", count * first.cases.nbytes, "Ask for fewer of them.")
    return Outbreaks([first, *drawn])


def warm_up(data: Counts) -> int:
    """The periods at the start of the data that have no outbreaks by default."""
    usual = min(_WARM_UP[data.periods.unit], 3 * len(data.periods) // 5)
    return max(usual if data.expected is None else 0, reported_span(data)[0])


@dataclass(frozen=True, eq=False)
class _Simulator:
    """`taken` (T, N) marks the cells of the outbreaks so far, if they are to be kept apart."""

    model: Model
    regions: Regions
    severities: tuple[float, float] | None
    strength: float
    starts: Integers
    taken: Flags | None

    def outbreak(self, number: int, label: str | None, rng: np.random.Generator) -> Outbreak:
        data, model = self.model.data, self.model
        pieces, means, first = self._place(number, rng)
        region = np.concatenate(pieces)
        if self.severities is None:
            severities = np.full(len(pieces), model.fair_severity(region, means))
        else:
            severities = rng.uniform(*self.severities, len(pieces))
        severities *= self.strength
        by_location = np.repeat(severities, [len(piece) for piece in pieces])
        cases = model.draw(region, means * by_location[:, None], rng)
        span = slice(first, first + model.duration)
        cases[np.isnan(model.counts[span, region[:, None], model.streams])] = 0.0
        if self.taken is not None:
            self.taken[span, region] = True
        return Outbreak(
            self.regions.name(number) if label is None else str(label),
            data.periods.start(first),
            data.periods.end(span.stop - 1),
            tuple(data.locations.ids[i] for i in region),
            tuple(data.locations.ids[i] for i in region[model.affected(region, cases)]),
            tuple(data.streams[m] for m in model.streams),
            frozen(cases),
            float(severities.mean()),
        )

    def _place(self, number: int, rng: np.random.Generator) -> tuple[Pieces, Floats, int]:
        """The pieces of a region that can have cases, their means, and a first period."""
        problem = (
            "No region could be found that would get a case: the chosen streams or locations "
            "have no counts or residents. Choose others, or the model 'floo'."
        )
        for _ in range(_TRIES):
            pieces, means = self.model.place(self.regions, number, rng)
            if not means.any():
                continue
            starts = self._free_starts(np.concatenate(pieces))
            if len(starts):
                return pieces, means, int(rng.choice(starts))
            problem = (
                f"These data have room for only {plural(number, 'outbreak')} that do not overlap. "
                "Ask for fewer, smaller or shorter ones."
            )
        raise InputError(problem)

    def _free_starts(self, region: Integers) -> Integers:
        if self.taken is None:
            return self.starts
        before = np.concatenate([[0], self.taken[:, region].any(axis=1).cumsum()])
        free: Integers = self.starts[
            before[self.starts + self.model.duration] == before[self.starts]
        ]
        return free


def _effects(data: Counts, streams: Any) -> tuple[Integers, Floats]:
    if streams is None:
        streams = data.streams
    elif isinstance(streams, str):
        streams = [streams]
    given = streams if isinstance(streams, Mapping) else dict.fromkeys(streams, 1.0)
    positions, effects = {name: at for at, name in enumerate(data.streams)}, dict[int, float]()
    for name, effect in given.items():
        effect = checks.number(f"The effect on {name!r}", effect, least=0)
        below = [] if data.tree is None else data.nodes.streams_of(name)
        if not below and name not in positions:
            raise unknown(
                "stream" if data.tree is None else "stream or node", name, data.nodes.names
            )
        effects |= {positions[stream]: effect for stream in below or [name]}
    affected = sorted(position for position, effect in effects.items() if effect > 0)
    if not affected:
        raise InputError("An outbreak must affect a stream. Name one, with an effect above 0.")
    return np.array(affected), np.array([effects[position] for position in affected])


def _severities(severity: Any) -> tuple[float, float] | None:
    if severity is None:
        return None
    pair = isinstance(severity, list | tuple) and len(severity) == 2
    low, high = severity if pair else (severity, severity)
    high = checks.number("severity", high, above=0, most=_LARGEST_SEVERITY)
    return checks.number("The least severity", low, least=0, most=high), high


def _starts(data: Counts, start: When | None, end: When | None, duration: int) -> Integers:
    periods = data.periods
    first = min(warm_up(data), len(periods) - 1) if start is None else periods.index(start)
    last = max(reported_span(data)[1], 0) if end is None else periods.index(end)
    if last - first + 1 < duration:
        raise InputError(
            f"An outbreak of {plural(duration, periods.unit)} does not fit between "
            f"{periods.start(first)} and {periods.end(last)}. Give an earlier start, a shorter "
            "duration, or more data."
        )
    return np.arange(first, last - duration + 2)
