"""How much a file may hold. Each limit lies well above real use, and is checked before memory is taken."""

from hil.errors import InputError

MAX_FILE_BYTES = 1 << 30
MAX_PORTS = 4096
MAX_FREQUENCIES = 100_001
MAX_DIRECTIONS = 10_000_000
"""A whole sphere in steps of 0.1 degree has 6.5 million."""
MAX_SAMPLES = 1 << 28
"""Ports times frequencies times directions."""
MAX_S_VALUES = 1 << 25
"""Frequencies times ports squared."""
MAX_COLUMNS = 16_384
MAX_WORKBOOK_BYTES = 1 << 28
"""Once unpacked."""


def within(count: float, limit: int, what: str, place: object) -> None:
    if count > limit:
        raise InputError(f"{place}: it calls for {count:,.0f} {what}, and the limit is {limit:,}.")
