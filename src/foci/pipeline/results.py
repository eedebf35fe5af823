"""What `foci.run` returns."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from foci.alarm.result import FORMAT, Result, json_value
from foci.monitoring.status import exit_status
from foci.report.files import run_views
from foci.report.mail import safe_failures
from foci.report.view import View
from foci.settings import Settings
from foci.support.text import plural

_YEAR = 365.25
_STEPS = 100  # periods that stand for a year, where time is whole numbers


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, Result]):
    """The `Result` of each analysis that ran, by name.

    failures: why each of the others did not run.
    unsaved: by analysis, why its files could not be written; "" stands for the front page.
    """

    _results: Mapping[str, Result]
    settings: Settings
    failures: Mapping[str, str]
    unsaved: Mapping[str, str] = field(default_factory=dict)
    written: Sequence[Path] = ()

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"<Results: {len(self)} done, {len(self.failures)} failed>"

    @property
    def status(self) -> int:
        """The exit status of `foci run`."""
        failed, unsaved = bool(self.failures), bool(self.unsaved)
        return exit_status(self.values(), failed, unsaved, self.settings.exit_on_new)

    @property
    def false_alarms(self) -> float:
        """How many to expect from all the analyses in a year, or in 100 undated periods."""
        total = 0.0
        for result in self.values():
            periods, every = result.data.periods, result.settings["false_alarm_every"]
            days = (periods.ends[-1] - periods.starts[0]).astype(np.int64) + 1
            if result.alarm is not None:
                total += (_YEAR * len(periods) / days if periods.dated else _STEPS) / every
        return float(total)

    @cached_property
    def views(self) -> dict[str, View]:
        return run_views(self, self.settings.mask_below)

    def budget(self) -> str:
        """`false_alarms` as a sentence."""
        if not self.false_alarms:
            return ""
        dated = all(result.data.periods.dated for result in self.values())
        who = "this analysis" if len(self) == 1 else f"these {len(self):,} analyses together"
        total, span = self.false_alarms, "a year" if dated else f"in {_STEPS} periods"
        amount = f"about {plural(total, 'false alarm')}" if total >= 1 else "under one false alarm"
        return f"Expect {amount} {span} from {who}."

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON values, masked if the settings say so."""
        return {
            "format": FORMAT,
            "analyses": {name: json_value(view.document) for name, view in self.views.items()},
            "failures": dict(safe_failures(self.failures, self.settings.mask_below)),
            "false_alarms": self.false_alarms,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)
