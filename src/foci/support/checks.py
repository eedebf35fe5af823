"""Checks of single settings. Each returns the value in its plain type, or raises `InputError`."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Integral, Real
from typing import Any, Literal

from foci.support import limits
from foci.support.errors import InputError, unknown


def whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """By default `most` is the limit of the setting `name`."""
    if most is None:
        most = limits.SETTINGS.get(name, limits.WHOLE_NUMBER)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    below: float = math.inf,
    most: float = math.inf,
) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        plain = float(value)
        if above < plain < below and least <= plain <= most:
            return plain
    bounds = {"above": above, "at least": least, "below": below, "at most": most}
    wanted = " and".join(f" {word} {at:g}" for word, at in bounds.items() if math.isfinite(at))
    raise InputError(f"{name} must be a number{wanted}, not {value!r}.")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    known = list(choices)
    if value not in known:
        raise unknown(name, value, known)
    return str(value)


def threshold(name: str, value: Any) -> Literal["chance", "history"] | float:
    """A number may come as text, from the command line."""
    if isinstance(value, str):
        if value in ("chance", "history"):
            return "chance" if value == "chance" else "history"
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, str | bool):
        raise InputError(f'{name} must be "chance", "history" or a number, not {value!r}.')
    return number(name, value)


def table(name: str, value: Any, example: str) -> dict[Any, Any]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{name} must be a table such as {example}, not {value!r}.")
    return dict(value)


def items(name: str, values: Iterable[Any]) -> list[Any]:
    most = limits.LONGER_LISTS.get(name, limits.VALUES)
    listed = list(islice(values, most + 1))
    if len(listed) > most:
        raise InputError(f"{name} may have at most {most:,} values. Give fewer.")
    return listed


def weights(name: str, value: Any, **bounds: float) -> dict[float, float]:
    """A distribution as value -> probability, from a number, a list or a table of weights."""
    if isinstance(value, Mapping):
        pairs = items(name, numeric_items(value))
    elif isinstance(value, Iterable) and not isinstance(value, str):
        pairs = [(item, 1.0) for item in items(name, value)]
    else:
        pairs = [(value, 1.0)]
    summed: dict[float, float] = {}
    for item, weight in pairs:
        key = number(name, item, **bounds)
        summed[key] = summed.get(key, 0.0) + number(f"A weight in {name}", weight, least=0)
    total = math.fsum(summed.values())
    if total <= 0:
        raise InputError(f"{name} needs at least one value with a weight above 0.")
    if math.isclose(total, 1.0, rel_tol=1e-12):
        total = 1.0  # so that checking a checked distribution leaves it as it is
    return {key: summed[key] / total for key in sorted(summed) if summed[key] > 0}


def numeric_items(entries: Mapping[Any, Any]) -> Iterable[tuple[Any, Any]]:
    """The items of a table whose keys are numbers, which a settings file holds as text."""
    return ((_numeric_key(key), value) for key, value in _undotted(entries))


def _undotted(entries: Mapping[Any, Any]) -> Iterable[tuple[Any, Any]]:
    """TOML reads the bare key in `0.5 = 2` as the nested table 0 = {5 = 2}; join it again."""
    for key, weight in entries.items():
        if isinstance(weight, Mapping):
            yield from ((f"{key}.{digits}", inner) for digits, inner in weight.items())
        else:
            yield key, weight


def _numeric_key(key: Any) -> Any:
    try:
        return float(key) if isinstance(key, str) else key
    except ValueError:
        return key


def names(name: str, value: Any) -> tuple[str, ...]:
    """From a list, or from text with commas, as on the command line."""
    items = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(x, str) and x for x in items):
        raise InputError(f'{name} must be a list of names such as ["a", "b"], not {value!r}.')
    return tuple(dict.fromkeys(items))
