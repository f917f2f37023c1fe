"""The [array] section, which rig and bench files share."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from hil.arrays import Array, Chebyshev, CoupledDipoles, Direction, Taper, Taylor
from hil.arrays.directions import Axis
from hil.arrays.geometry import Plane
from hil.errors import InputError
from hil.formats.settings import Angles, Section, resolve
from hil.formats.tables import read_positions

MAX_ELEMENTS = 65_536
Count = Annotated[int, Field(ge=1, le=MAX_ELEMENTS)]


class LinearGeometry(Section):
    kind: Literal["linear"]
    elements: Count
    spacing_wavelengths: PositiveFloat | None = None
    spacing_m: PositiveFloat | None = None
    axis: Axis = "x"

    def build(self, frequency_hz: float, taper: Taper | None, folder: Path) -> Array:
        return Array.linear(frequency_hz=frequency_hz, taper=taper, **self.model_dump(exclude={"kind"}))


class RectangularGeometry(Section):
    kind: Literal["rectangular"]
    elements: tuple[Count, Count]
    spacing_wavelengths: tuple[PositiveFloat, PositiveFloat] | PositiveFloat | None = None
    spacing_m: tuple[PositiveFloat, PositiveFloat] | PositiveFloat | None = None
    plane: Plane = "xy"

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.elements[0] * self.elements[1] > MAX_ELEMENTS:
            raise ValueError(f"has more than {MAX_ELEMENTS} elements.")
        return self

    def build(self, frequency_hz: float, taper: Taper | None, folder: Path) -> Array:
        return Array.rectangular(frequency_hz=frequency_hz, taper=taper, **self.model_dump(exclude={"kind"}))


class CircularGeometry(Section):
    kind: Literal["circular"]
    elements: Count
    radius_wavelengths: PositiveFloat | None = None
    radius_m: PositiveFloat | None = None
    plane: Plane = "xy"

    def build(self, frequency_hz: float, taper: Taper | None, folder: Path) -> Array:
        _refuse(taper)
        return Array.circular(frequency_hz=frequency_hz, **self.model_dump(exclude={"kind"}))


class PositionsGeometry(Section):
    kind: Literal["positions"]
    file: str | None = None
    positions_m: tuple[tuple[float, float, float], ...] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "positions_m")
        return self

    def build(self, frequency_hz: float, taper: Taper | None, folder: Path) -> Array:
        _refuse(taper)
        listed = self.positions_m if self.file is None else read_positions(resolve(folder, self.file))
        return Array(np.array(listed), frequency_hz)


def _refuse(taper: Taper | None) -> None:
    if taper is not None:
        raise InputError(
            "taper: Chebyshev and Taylor tapers need a line or a rectangle. "
            'List the amplitudes: taper = { kind = "values", amplitudes = [...] }.'
        )


class UniformTaper(Section):
    kind: Literal["uniform"]
    # Accepted, so that changing only the kind of a taper is enough.
    sidelobe_db: float | None = None
    nbar: int | None = None


class ChebyshevTaper(Section):
    kind: Literal["chebyshev"]
    sidelobe_db: Annotated[float, Field(gt=0, le=200)]
    nbar: int | None = None


class TaylorTaper(Section):
    kind: Literal["taylor"]
    sidelobe_db: Annotated[float, Field(gt=0, le=200)]
    nbar: Annotated[int, Field(ge=1, le=100)] = 4


class ListedTaper(Section):
    kind: Literal["values"]
    amplitudes: Annotated[tuple[float, ...], Field(min_length=1)]


class DipolesModel(Section):
    kind: Literal["dipoles"]
    length_wavelengths: PositiveFloat = 0.48
    radius_wavelengths: PositiveFloat = 0.001
    load_ohm: PositiveFloat = 50.0
    axis: Axis = "z"


class ArraySection(Section):
    frequency_hz: PositiveFloat
    geometry: Annotated[
        LinearGeometry | RectangularGeometry | CircularGeometry | PositionsGeometry,
        Field(discriminator="kind"),
    ]
    taper: Annotated[UniformTaper | ChebyshevTaper | TaylorTaper | ListedTaper, Field(discriminator="kind")] | None = (
        None
    )
    model: DipolesModel | None = None
    look_deg: Angles

    @property
    def look(self) -> Direction:
        return Direction(*self.look_deg)

    def build(self, folder: Path) -> Array:
        """The array. Files that the section names are relative to ``folder``."""
        array = self.geometry.build(self.frequency_hz, self._taper(), folder)
        if isinstance(self.taper, ListedTaper):
            array = replace(array, taper=np.array(self.taper.amplitudes))
        if self.model is not None:
            array = replace(array, model=CoupledDipoles(**self.model.model_dump(exclude={"kind"})))
        return array

    def _taper(self) -> Taper | None:
        if isinstance(self.taper, ChebyshevTaper):
            return Chebyshev(self.taper.sidelobe_db)
        if isinstance(self.taper, TaylorTaper):
            return Taylor(self.taper.sidelobe_db, self.taper.nbar)
        return None
