"""The settings of the count model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from foci.nulls.null import checked_null
from foci.scans.count_model.events import Events, Weights, checked_events
from foci.scans.method import Method
from foci.support import checks


@dataclass(frozen=True, kw_only=True)
class CountModelMethod(Method):
    """The settings of the Gamma-Poisson count model (Neill 2011).

    prior: P(outbreak) before the data. It moves probabilities, never the score or the alarm.
    events: name -> `Event`, or its impacts alone. By default, a growing outbreak in each stream
        alone and one in all together.
    severities: multipliers of an event's impact above 1. Like every distribution here it is a
        number, a list of equally likely values, or a table of value -> weight.
    null: stream -> {"alpha", "beta"} of the Gamma null; fitted from history for other streams.
    """

    max_window: int = 5
    prior: float = 0.01
    events: Events | None = None
    severities: Weights = field(
        default_factory=lambda: {0.08: 2, 0.3: 4, 1: 4, 2.5: 3, 6: 2, 15: 2, 40: 1}
    )
    null: Mapping[str, Mapping[str, float]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("prior", checks.number("prior", self.prior, above=0, below=1))
        self._set("severities", checks.weights("severities", self.severities, above=0))
        if self.events is not None:
            self._set("events", checked_events(self.events))
        if self.null is not None:
            self._set("null", checked_null(self.null))
