"""The options that describe simulated outbreaks."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from foci.cli.options import option
from foci.support.errors import InputError

_PANEL = "Outbreaks"
_SHAPES = "compact, elongated, irregular, disjoint, rectangles or doughnut"
_Text = str | None


@dataclass(frozen=True)
class OutbreakOptions:
    model: Annotated[_Text, option("linear (default), floo, plume or agents.", _PANEL, "NAME")] = (
        None
    )
    shape: Annotated[_Text, option(f"{_SHAPES}; several in turn.", _PANEL, "A,B")] = None
    size: Annotated[_Text, option("Locations in a shape. Default: 4,12.", _PANEL, "LEAST,MOST")] = (
        None
    )
    sparsity: Annotated[_Text, option("The share of them affected.", _PANEL, "P,Q")] = None
    pieces: Annotated[_Text, option("Rectangles, or sides.", _PANEL, "LEAST,MOST")] = None
    region: Annotated[_Text, option("Fixed locations, in place of a shape.", _PANEL, "A,B")] = None
    affects: Annotated[
        _Text, option("Streams, with relative effects if any. Default: all.", _PANEL, "A=2,B")
    ] = None
    severity: Annotated[
        _Text, option("In the model's unit. Default: to suit the data.", _PANEL, "X or LEAST,MOST")
    ] = None
    strength: Annotated[float | None, option("A factor on the severity.", _PANEL, "X")] = None
    duration: Annotated[int | None, option("In periods. Default: 14 days.", _PANEL, "N")] = None
    start: Annotated[_Text, option("No outbreak starts before this.", _PANEL, "DATE")] = None
    end: Annotated[_Text, option("No outbreak ends after this.", _PANEL, "DATE")] = None
    type: Annotated[_Text, option("Their label. Default: the shape.", _PANEL, "NAME")] = None

    def keywords(self) -> dict[str, Any]:
        """Keyword arguments for `foci.simulate`."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        for name in given.keys() & {"shape", "region"}:
            given[name] = listed(given[name])
        for name, kind in {
            "size": int,
            "pieces": int,
            "sparsity": float,
            "severity": float,
        }.items():
            if name in given:
                numbers = [_number(name, text, kind) for text in listed(given[name])]
                given[name] = numbers[0] if len(numbers) == 1 else numbers
        if "affects" in given:
            given["streams"] = dict(map(_effect, listed(given.pop("affects"))))
        return given


def listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _effect(text: str) -> tuple[str, float]:
    stream, equals, effect = text.rpartition("=")
    return (stream.strip(), _number("affects", effect, float)) if equals else (text, 1.0)


def _number(name: str, text: str, kind: Callable[[str], float]) -> float:
    try:
        return kind(text)
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(
            f"In --{name}, {text!r} is not {wanted}. Separate several values by commas."
        ) from None
