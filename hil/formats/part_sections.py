"""The ``phase`` and ``attenuator`` keys, which controllers and benches share."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from hil.errors import InputError
from hil.formats.measured_states import Missing, Numbering, Part, read_states
from hil.formats.settings import Section, resolve
from hil.quantization import Quantizer, StateTable
from hil.quantization.states import MAX_BITS, Sense

Bits = Annotated[int, Field(ge=1, le=MAX_BITS)]
_FILE_KEYS = {"frequency_hz", "first", "step", "missing", "reference", "columns", "sheet"}


class _PartSection(Section):
    """An ideal part of so many bits, or the measured one in ``file``."""

    bits: Bits | None = None
    file: str | None = None
    frequency_hz: PositiveFloat | None = None
    """By default, the array's."""
    first: float = 0.0
    step: float = 1.0
    missing: Missing = "refuse"
    reference: str | None = None
    columns: dict[str, str | int] = Field(default_factory=dict)
    sheet: str | None = None

    @model_validator(mode="after")
    def _ideal_or_measured(self) -> Self:
        if self.file is None and self.bits is None:
            raise ValueError('needs the key "bits", or "file" for measured states.')
        defaults = _PartSection.model_construct()
        if self.file is None and (keys := [k for k in _FILE_KEYS if getattr(self, k) != getattr(defaults, k)]):
            hint = ' Did you mean "step_db"?' if "step" in keys else ""
            raise ValueError(f'has the key "{min(keys)}", which needs "file".{hint}')
        if self.step == 0:
            raise ValueError("needs a step that is not zero.")
        return self

    def _measured(self, part: Part, folder: Path, frequency_hz: float | None) -> StateTable:
        path = resolve(folder, self.file or "")
        table = read_states(
            path,
            part,
            self.frequency_hz or frequency_hz,
            numbering=Numbering(self.first, self.step, self.missing),
            reference=None if self.reference is None else resolve(folder, self.reference),
            columns=self.columns,
            sheet=self.sheet,
        )
        if self.bits is not None and table.states != 2**self.bits:
            raise InputError(f"{path}: it holds {table.states} states, and {self.bits} bits make {2**self.bits}.")
        return table


class PhaseSection(_PartSection):
    sense: Sense | None = None

    @model_validator(mode="after")
    def _sense_is_known(self) -> Self:
        if self.file is None and self.sense is None:
            raise ValueError('needs the key "sense".')
        return self

    def build(self, folder: Path, frequency_hz: float | None = None) -> StateTable:
        if self.file is None and self.bits and self.sense:
            return StateTable.phase_shifter(self.bits, self.sense)
        table = self._measured("phase", folder, frequency_hz)
        turn = np.median(np.angle(table.gains[..., 1:] * table.gains[..., :-1].conj()))
        if self.sense is not None and table.states > 2 and (turn > 0) != (self.sense == "advance"):
            raise InputError(
                f'{self.file}: its phase {"rises" if turn > 0 else "falls"} with the code, yet sense = "{self.sense}". '
                "Correct or remove sense. A table that lists lags as positive needs the title delay_deg."
            )
        return table


class AttenuatorSection(_PartSection):
    law: Literal["db", "linear"] = "db"
    step_db: PositiveFloat | None = None

    @model_validator(mode="after")
    def _step_fits_law(self) -> Self:
        if self.file is None and (self.law == "db") != (self.step_db is not None):
            raise ValueError('needs either "step_db" or law = "linear".')
        return self

    def build(self, folder: Path, frequency_hz: float | None = None) -> StateTable:
        if self.file is not None or self.bits is None:
            return self._measured("attenuator", folder, frequency_hz)
        if self.step_db is None:
            return StateTable.linear_attenuator(self.bits)
        return StateTable.step_attenuator(self.bits, self.step_db)


def build_quantizer(
    elements: int,
    phase: PhaseSection | None,
    attenuator: AttenuatorSection | None,
    folder: Path,
    frequency_hz: float | None = None,
) -> Quantizer:
    """What the codes of these parts do at this frequency. A part that is left out has the one code 0."""
    phases, levels = (
        StateTable.absent() if part is None else part.build(folder, frequency_hz) for part in (phase, attenuator)
    )
    return Quantizer(elements, phases, levels)
