"""What the hardware is known to hold. It is kept apart from errors, since one error can take the place of another."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class HardwareState:
    name: str
    """What commands print as ``hardware``: untouched, unknown, quiescent, best, calibrated, adapted or applied."""
    sentence: str
    codes: Mapping[str, list[int]] = field(default_factory=dict)
    """The latched codes under their JSON keys, if they are known."""

    def as_json(self) -> dict[str, Any]:
        return {"hardware": self.name, **self.codes}


UNTOUCHED = HardwareState("untouched", "No setting was sent to the hardware.")
UNKNOWN = HardwareState("unknown", "The hardware's state is unknown.")


@dataclass
class HardwareRecord:
    state: HardwareState = UNTOUCHED
    unconfirmed_outputs: list[str] = field(default_factory=list)
    """A sentence for each output that may still be on."""


_record: ContextVar[HardwareRecord | None] = ContextVar("hardware_record", default=None)


@contextmanager
def recording_hardware() -> Iterator[HardwareRecord]:
    """Gives a record that follows what is done to the hardware within this block."""
    record = HardwareRecord()
    token = _record.set(record)
    try:
        yield record
    finally:
        _record.reset(token)


def hardware_now() -> HardwareState:
    """The state in the record, or unknown if none is being kept."""
    return UNKNOWN if (record := _record.get()) is None else record.state


def note_state(state: HardwareState) -> HardwareState:
    """Put ``state`` in the record, if one is being kept, and return it."""
    if (record := _record.get()) is not None:
        record.state = state
    return state


def note_unconfirmed_output(sentence: str) -> None:
    if (record := _record.get()) is not None:
        record.unconfirmed_outputs.append(sentence)
