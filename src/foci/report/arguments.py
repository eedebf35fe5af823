"""What `foci.save` and `foci.plot` take: a scan's result, or an evaluation."""

from typing import TYPE_CHECKING, TypeGuard

from foci.alarm.result import Result
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.study.comparison import Study


def is_study(subject: object, **for_results: object) -> "TypeGuard[Study]":
    """Whether `subject` is an evaluation, for which the other arguments must be None."""
    if isinstance(subject, Result):
        return False
    from foci.study.comparison import Study

    for name, value in for_results.items():
        if value is not None and isinstance(subject, Study):
            raise InputError(f"{name} is for a scan's result, not an evaluation. Leave it out.")
    return isinstance(subject, Study)


def as_result(subject: object) -> Result:
    if not isinstance(subject, Result):
        raise InputError(
            "result must be what foci.scan, foci.monitor or foci.evaluate returns, "
            f"not {type(subject).__name__}."
        )
    return subject
