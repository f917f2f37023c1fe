"""The keys of ``driver = "adar1000"``."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from drivers.controllers.adar1000.controller import Adar1000Array
from drivers.controllers.adar1000.registers import Chip, describe
from drivers.controllers.adar1000.sequences import Board, Port
from drivers.controllers.adar1000.states import CHANNELS, GainSection, SenseSection
from drivers.transports.spi.bridge import Lines
from drivers.transports.spi.settings import SpiDeviceSettings
from hil.driver import DriverContext
from hil.errors import InputError
from hil.formats.settings import Section

_VOLTS_PER_CODE = -0.018824
ChipAddress = Annotated[int, Field(ge=0, le=3)]


def _bias_code(volts: float) -> int:
    return round(volts / _VOLTS_PER_CODE)


class BiasSection(Section):
    """The gate voltages of external amplifiers."""

    on: float | tuple[float, ...]
    off: float

    @model_validator(mode="after")
    def _negative_and_in_order(self) -> Self:
        for volts in (self.off, *(self.on if isinstance(self.on, tuple) else [self.on])):
            if not -5 < volts < 0 or not 1 <= _bias_code(volts) <= 255:
                raise ValueError(f"has {volts:g} V, and takes -4.8 to -0.02. At 0 V an amplifier is fully on.")
            if volts < self.off:
                raise ValueError(f"has on = {volts:g} below off = {self.off:g}. Off is the more negative.")
        return self

    def on_codes(self, count: int, key: str) -> list[int]:
        volts = self.on if isinstance(self.on, tuple) else (self.on,) * count
        if len(volts) != count:
            raise InputError(f"{key} has {len(volts)} values in on. Give one number, or a list of {count}.")
        return [_bias_code(each) for each in volts]


class CurrentsSection(Section):
    """Register values. Those for receive are the Phaser's, and those for transmit are pyadi-iio's."""

    rx_lna: Annotated[int, Field(ge=0, le=15)] = 8
    rx: Annotated[int, Field(ge=0, le=127)] = 22
    tx: Annotated[int, Field(ge=0, le=127)] = 45
    tx_driver: Annotated[int, Field(ge=0, le=7)] = 6


class TemperatureSection(Section):
    code_at_25_c: float
    codes_per_c: PositiveFloat


class Adar1000Settings(SpiDeviceSettings):
    chips: tuple[ChipAddress | tuple[ChipAddress, ...], ...]
    element_map: tuple[tuple[NonNegativeInt, ...], ...] | None = None
    mode: Literal["rx", "tx"] = "rx"
    phase: SenseSection
    gain: GainSection = GainSection()
    pa_bias_v: BiasSection | None = None
    lna_bias_v: BiasSection | None = None
    currents: CurrentsSection = CurrentsSection()
    invert_tr_switch: bool = False
    reset: bool | None = None
    read_back: Literal["first", "always", "never"] = "first"
    temperature: TemperatureSection | None = None

    @property
    def chips_by_line(self) -> list[tuple[int, ...]]:
        flat = tuple(each for each in self.chips if isinstance(each, int))
        return [flat] if flat else [each for each in self.chips if isinstance(each, tuple)]

    @property
    def resets(self) -> bool:
        """A reset puts 0 V on the gates, so a board with power amplifiers gets one only if it is asked for."""
        return self.pa_bias_v is None if self.reset is None else self.reset

    @model_validator(mode="after")
    def _safe_and_unambiguous(self) -> Self:
        if len({type(each) for each in self.chips}) != 1 or () in self.chips:
            raise ValueError("needs chips as addresses, [0, 1], or as one list for each select line, [[0, 1], [0]].")
        if any(len(set(line)) != len(line) for line in self.chips_by_line):
            raise ValueError("names an address twice on one select line. For two lines, write chips = [[0, 1], [0]].")
        if self.mode == "tx" and self.pa_bias_v is None:
            raise ValueError(
                'will not transmit without "pa_bias_v", because the chip\'s own 0 V turns a power amplifier fully on. '
                "Take its gate voltages from the amplifier's data sheet: pa_bias_v = { on = ..., off = ... }."
            )
        return self

    def build(self, context: DriverContext) -> Adar1000Array:
        chips = tuple(Chip(line, address) for line, each in enumerate(self.chips_by_line) for address in each)
        elements, pa, lna = context.array.elements, self.pa_bias_v, self.lna_bias_v
        board = Board(
            chips,
            self._ports(chips, elements),
            self.mode,
            self.currents.model_dump(),
            switch_state=not self.invert_tr_switch,
            pa_on=tuple(pa.on_codes(elements, "pa_bias_v")) if pa else (),
            pa_off=_bias_code(pa.off) if pa else None,
            lna_on=tuple(lna.on_codes(len(chips), "lna_bias_v")) if lna else (),
            lna_off=_bias_code(lna.off) if lna else None,
        )
        bridge = self.bridge.build(Lines(len(self.chips_by_line)), context.wire, describe)
        return Adar1000Array(bridge, board, self, context.wire.leave_on)

    def _ports(self, chips: tuple[Chip, ...], elements: int) -> tuple[Port, ...]:
        ports = [Port(chip, channel) for chip in chips for channel in range(1, CHANNELS + 1)]
        if self.element_map is None:
            if len(ports) != elements:
                advice = "Add chips." if len(ports) < elements else "Say which are used in element_map."
                raise InputError(f"chips have {len(ports)} channels, but the array has {elements} elements. {advice}")
            return tuple(ports)
        if [len(row) for row in self.element_map] != [CHANNELS] * len(chips):
            raise InputError(
                f"element_map needs {len(chips)} rows, one for each chip, with the elements on its channels 1 to 4. "
                "0 marks a channel that is not used."
            )
        numbers = [number for row in self.element_map for number in row]
        if max(numbers) > elements:
            raise InputError(f"element_map names element {max(numbers)}, but the array has {elements}.")
        for element in range(1, elements + 1):
            if (times := numbers.count(element)) != 1:
                raise InputError(f"element_map names element {element} {times} times, not once. They count from 1.")
        return tuple(ports[numbers.index(element)] for element in range(1, elements + 1))
