"""The error for anything that the user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches

from foci.support.text import listing


class InputError(ValueError):
    """Bad data, settings or usage. The message names the cause and the fix."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`; it suggests the nearest one."""
    known = list(choices)
    nearest = get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(known, 24, 'or')}.")
