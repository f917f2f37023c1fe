"""The ``phase`` and ``attenuator`` keys, which controllers and benches share."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from hil.formats.settings import Section
from hil.quantization import Quantizer, StateTable
from hil.quantization.states import MAX_BITS, Sense

Bits = Annotated[int, Field(ge=1, le=MAX_BITS)]


class PhaseSection(Section):
    bits: Bits
    sense: Sense

    def build(self, folder: Path) -> StateTable:
        return StateTable.phase_shifter(self.bits, self.sense)


class AttenuatorSection(Section):
    bits: Bits
    law: Literal["db", "linear"] = "db"
    step_db: PositiveFloat | None = None

    @model_validator(mode="after")
    def _step_fits_law(self) -> Self:
        if (self.law == "db") != (self.step_db is not None):
            raise ValueError('needs either "step_db" or law = "linear".')
        return self

    def build(self, folder: Path) -> StateTable:
        if self.step_db is None:
            return StateTable.linear_attenuator(self.bits)
        return StateTable.step_attenuator(self.bits, self.step_db)


def build_quantizer(
    elements: int, phase: PhaseSection | None, attenuator: AttenuatorSection | None, folder: Path
) -> Quantizer:
    """What the codes of these parts nominally do. A part that is left out has the one code 0."""
    phases, levels = (StateTable.absent() if part is None else part.build(folder) for part in (phase, attenuator))
    return Quantizer(elements, phases, levels)
