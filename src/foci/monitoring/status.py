"""The exit status of a run of the monitor."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foci.alarm.result import Result

FAILED, NEW_SIGNAL = 2, 3


def exit_status(results: Iterable["Result"], failed: bool, unsaved: bool, exit_on_new: bool) -> int:
    """A monitor that is blind matters most, then a new signal, and then a file left unwritten."""
    watched = [(each.briefing, each.signals) for each in results if each.signals is not None]
    if failed or any(briefing and briefing.faults for briefing, _ in watched):
        return FAILED
    if exit_on_new and any((signals["status"] == "new").any() for _, signals in watched):
        return NEW_SIGNAL
    return FAILED if unsaved else 0
