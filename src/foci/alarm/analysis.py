"""An analysis: some counts, and the settings by which they are scanned."""

from dataclasses import dataclass
from typing import Any

from foci.alarm import calibration
from foci.alarm.cases import Cases, with_cases
from foci.alarm.result import Result
from foci.alarm.scan import scan
from foci.data.counts import Counts
from foci.data.periods import When
from foci.scans.method import Method
from foci.settings import MAIN, Settings


@dataclass(frozen=True, eq=False)
class Analysis:
    """It has a threshold of its own and, under its `name`, a history of its own in a store.

    family: the analysis of the settings file that `by` split into this one and others.
    cases: the input's own rows, if the settings ask for a case list or a comparison.
    """

    data: Counts
    settings: Settings
    name: str = MAIN
    family: str | None = None
    cases: Cases | None = None

    @property
    def method(self) -> Method:
        return self.settings.method

    @property
    def budget(self) -> int:
        """The periods between false alarms."""
        return calibration.budget(self.data, self.settings.false_alarm_every)

    def scan(self, on: When | None = None, calibrate: bool = True, **work: Any) -> Result:
        """`work` is `workers`, `scheduler` and `progress`, as `foci.scan` takes them."""
        result = scan(
            self.data,
            self.method,
            on=on,
            calibrate=calibrate,
            false_alarm_every=self.settings.false_alarm_every,
            seed=self.settings.seed,
            **work,
        )
        return with_cases(result, self.cases)
