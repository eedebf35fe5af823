"""Types of outbreak, and the prior over where one falls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

from foci.data.trees import Nodes
from foci.support import checks
from foci.support.errors import InputError, unknown

Weights = float | Sequence[float] | Mapping[float, float]
Growth = Literal["none", "linear"]

_DEFAULT_IMPACT = 1.5


@dataclass(frozen=True)
class Event:
    """A type of outbreak.

    impacts: the factor on each affected stream's counts at severity 1; others are unaffected.
    weight: its prior weight among the types.
    growth: "none" is the papers' constant impact. With "linear" the impact's excess over 1 grows
        in equal steps through the window, and is whole in the scanned period.
    sparsity, centres, sizes: as in `SubsetSums`, whose own apply where these are None.
    chance: the probability that each of the streams is affected in a location, for an outbreak
        that may spare some of them. None affects them all. It needs the dynamic likelihood.
    """

    impacts: Mapping[str, float]
    weight: float = 1.0
    growth: Growth = "none"
    sparsity: Weights | None = None
    centres: Mapping[str, float] | None = None
    sizes: Weights | None = None
    chance: float | None = None

    def __post_init__(self) -> None:
        impacts = {
            str(stream): checks.number(f"The impact on {stream!r}", impact, least=1)
            for stream, impact in checks.table("An event", self.impacts, "{ cough = 1.5 }").items()
        }
        if max(impacts.values()) == 1:
            raise InputError(f"An event needs an impact above 1 on some stream, not {impacts}.")
        object.__setattr__(self, "impacts", impacts)
        object.__setattr__(self, "weight", checks.number("An event's weight", self.weight, above=0))
        checks.choice("growth", self.growth, get_args(Growth))
        if self.chance is not None:
            chance = checks.number("chance", self.chance, above=0, most=1)
            object.__setattr__(self, "chance", chance)
        for name, value in checked_region_prior(self.sparsity, self.centres, self.sizes).items():
            object.__setattr__(self, name, value)


Events = Mapping[str, Event | Mapping[str, Any]]


def checked_region_prior(sparsity: Any, centres: Any, sizes: Any) -> dict[str, Any]:
    """Those of the three settings that are not None, in their checked form."""
    checked: dict[str, Any] = {}
    if sparsity is not None:
        checked["sparsity"] = checks.weights("sparsity", sparsity, above=0, most=1)
    if centres is not None:
        checked["centres"] = {
            str(key): checks.number(f"The weight of centre {key!r}", weight, least=0)
            for key, weight in checks.table("centres", centres, '{ "19426" = 2.0 }').items()
        }
        if not any(checked["centres"].values()):
            raise InputError("centres needs at least one location with a weight above 0.")
    if sizes is not None:
        checked["sizes"] = {
            checks.whole("A size", int(size) if size.is_integer() else size): weight
            for size, weight in checks.weights("sizes", sizes, least=1).items()
        }
    return checked


def checked_events(events: Any) -> dict[str, Event]:
    """The `events` setting. An entry is an `Event`, a table of its fields, or just its impacts."""
    checked = {}
    for name, entry in checks.table("events", events, "flu = { cough = 1.5 }").items():
        try:
            checked[str(name)] = _as_event(entry)
        except InputError as error:
            raise InputError(f"In event {name!r}: {error}") from None
    return checked


def _as_event(entry: Any) -> Event:
    if isinstance(entry, Event):
        return entry
    if not (isinstance(entry, Mapping) and isinstance(entry.get("impacts"), Mapping)):
        return Event(entry)
    allowed = [field.name for field in fields(Event)]
    for key in entry:
        if key not in allowed:
            raise unknown("key", key, allowed)
    return Event(**entry)


def without_streams(events: Mapping[str, Event], streams: Sequence[str]) -> dict[str, Event]:
    """The events as they show in the other streams; one that is only in these drops out."""
    kept = {}
    for name, event in events.items():
        impacts = {stream: x for stream, x in event.impacts.items() if stream not in streams}
        if max(impacts.values(), default=1) > 1:
            kept[name] = replace(event, impacts=impacts)
    if not kept:
        raise InputError("No event affects the selected streams. Select others, or add an event.")
    return kept


def default_events(streams: Sequence[str], several: bool = False) -> dict[str, Event]:
    """A growing outbreak in each stream alone, and one twice as likely in all together.

    With `several`, half of that weight goes to an outbreak in any of the streams.
    """
    events = {stream: Event({stream: _DEFAULT_IMPACT}, growth="linear") for stream in streams}
    impacts = dict.fromkeys(streams, _DEFAULT_IMPACT)
    joint = {"all streams": Event(impacts, 2, "linear")} if len(streams) > 1 else {}
    if several and len(streams) > 2:
        joint["all streams"] = Event(impacts, 1, "linear")
        joint["several streams"] = Event(impacts, 1, "linear", chance=0.5)
    for name, event in joint.items():
        while name in events:
            name += " together"
        events[name] = event
    return events


def tree_events(nodes: Nodes) -> dict[str, Event]:
    """A growing outbreak in the streams below each node."""
    events: dict[str, Event] = {}
    for name, leaves, prior in zip(nodes.names, nodes.leaves, nodes.priors, strict=True):
        impacts = {nodes.names[leaf]: _DEFAULT_IMPACT for leaf in leaves}
        events[name + " together" * (name in events)] = Event(impacts, float(prior), "linear")
    return events


def constant_events(streams: Sequence[str]) -> dict[str, Event]:
    """The events of Neill (2011): the default ones, equally likely and without growth."""
    return {name: Event(event.impacts) for name, event in default_events(streams).items()}
