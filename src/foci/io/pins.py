"""The option `pinned`: the choices of a saved reading that have no option of their own."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, get_args

from foci.data.periods import Unit
from foci.support import checks
from foci.support.errors import InputError


@dataclass(frozen=True)
class Pinned:
    """headers: those that the file had. period, step: the file's own periods.

    suppressed: the least and the most that a marker hides. The others are as in `Schema`.
    """

    headers: tuple[str, ...] = ()
    period: Unit = "day"
    step: int = 1
    across: str | None = None
    separator: str | None = None
    markers: tuple[int, ...] = ()
    suppressed: tuple[int, ...] = ()
    totals: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, and always the period."""
        plain = asdict(Pinned())
        return {
            key: value
            for key, value in asdict(self).items()
            if key == "period" or value != plain[key]
        }


def checked_pins(given: Any) -> Pinned | None:
    if given is None:
        return None
    table, keys = (
        checks.table("pinned", given, '{ period = "day" }'),
        [f.name for f in fields(Pinned)],
    )
    totals = table.get("totals")
    strays = [key for key in table if key not in keys]
    if isinstance(totals, Mapping):
        strays += [key for key, each in totals.items() if not isinstance(each, list | tuple)]
    if strays:
        raise InputError(
            f"{strays[0]!r} does not belong under [read.pinned]. Put your own settings at the top "
            "of the file, above the first line in square brackets."
        )

    def chosen(key: str, choices: Any) -> Any:
        return checks.choice(f"pinned.{key}", table[key], choices) if key in table else None

    try:
        pinned = Pinned(
            tuple(map(str, table.get("headers", ()))),
            chosen("period", get_args(Unit)) or "day",
            checks.whole("pinned.step", table.get("step", 1), most=10_000),
            chosen("across", ("date", "location", "stream")),
            chosen("separator", (";", "|", ",")),
            tuple(map(int, table.get("markers", ()))),
            tuple(map(int, table.get("suppressed", ()))),
            {key: tuple(map(str, each)) for key, each in table.get("totals", {}).items()},
        )
        least, most = pinned.suppressed or (0, 0)
        if 0 <= least <= most:
            return pinned
    except (AttributeError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
    raise InputError("The table `pinned` is damaged. Write it again with `foci check --save`.")
