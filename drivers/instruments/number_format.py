"""Noticing a number that has lost its end: -3.47 is as good a number as -3.47E+01."""

import re
from collections import deque

_FRACTION = re.compile(r"(?:\.\d*)?(?:E[+-]?\d*)?(?=[A-Z\s]*$)", re.IGNORECASE)
_LEARNED_AFTER = 3


class NumberFormat:
    """The decimals and exponent in the latest replies to one query.

    >>> replies = NumberFormat()
    >>> [replies.cut_short(reply) for reply in ("-3.47E+01", "+1.00E-02", "-3.52E+01", "-3.49", "-3.49E+01")]
    [False, False, False, True, False]
    """

    def __init__(self) -> None:
        self._shapes: deque[str] = deque(maxlen=_LEARNED_AFTER)
        self._doubted = False

    def cut_short(self, reply: str) -> bool:
        """A second short reply in a row is believed, because then the instrument's format varies."""
        shape, usual = _shape(reply), self._shapes[0] if self._shapes else ""
        shorter = self._shapes.count(usual) == _LEARNED_AFTER and shape != usual and usual.startswith(shape)
        # A few trailing zeros left out, as by %g, are not worth a reading.
        matters = "E" in usual or len(shape) < min(3, len(usual) - 1)
        self._doubted = shorter and matters and not self._doubted
        if not self._doubted:
            self._shapes.append(shape)
        return self._doubted


def _shape(reply: str) -> str:
    """The last number from its point on, as ".99E+99"."""
    found = _FRACTION.search(reply.rpartition(",")[2])
    return re.sub(r"\d", "9", found[0].upper().replace("-", "+")) if found else ""
