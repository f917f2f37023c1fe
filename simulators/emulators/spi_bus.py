"""The wires between a bridge and the parts behind it."""

from typing import Protocol


class SpiBoard(Protocol):
    """Parts that share a clock and data lines, in mode 0."""

    def set_line(self, line: int, high: bool) -> None:
        """Drive a select or latch line, counted from 0."""

    def shift(self, byte: int) -> int:
        """Clock eight bits out, high bit first, and give the eight that come back."""

    def power_cycle(self) -> None:
        """Lose all state."""
