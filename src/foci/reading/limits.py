"""The largest inputs that foci takes. Each is checked before the memory is."""

from foci.support.errors import InputError

CELLS = 500_000_000  # periods x locations x streams, at 8 bytes each
LOCATIONS = 1_000_000
PERIODS = 20_000
STREAMS = 1_000
TABLE_BYTES = 8 * 2**30  # unpacked
DOCUMENT_BYTES = 2**30  # unpacked, for workbooks and shapes, which are loaded whole


def check(what: str, amount: int, limit: int, fix: str) -> None:
    """`what` is a sentence with {} for the amount."""
    if amount > limit:
        raise InputError(f"{what.replace('{}', f'{amount:,}')}, and the limit is {limit:,}. {fix}")


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds more than {limit / 2**30:g} GB, which is the limit for its kind of "
            "file. Export a shorter span, fewer columns or simpler shapes."
        )
