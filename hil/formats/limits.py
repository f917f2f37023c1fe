"""The former home of ``hil.limits``."""

from hil.limits import (
    MAX_COLUMNS,
    MAX_DIRECTIONS,
    MAX_FILE_BYTES,
    MAX_FREQUENCIES,
    MAX_PORTS,
    MAX_SAMPLES,
    MAX_WORKBOOK_BYTES,
    within,
)

__all__ = [
    "MAX_COLUMNS",
    "MAX_DIRECTIONS",
    "MAX_FILE_BYTES",
    "MAX_FREQUENCIES",
    "MAX_PORTS",
    "MAX_SAMPLES",
    "MAX_WORKBOOK_BYTES",
    "within",
]
