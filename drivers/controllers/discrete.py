"""Modules built of a serial phase shifter and a step attenuator for each element."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from bitstring import Bits
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from drivers.controllers.maps import find_map
from drivers.transports.spi.bridge import Bridge, Frame, Lines
from drivers.transports.spi.settings import SpiDeviceSettings
from firmware_maps import FirmwareMap
from hil.arrays.types import Integers
from hil.driver import DriverContext
from hil.errors import BadReplyError, InputError
from hil.formats.part_sections import AttenuatorSection, PhaseSection
from hil.formats.settings import Section
from hil.quantization import Codes, Quantizer, StateTable
from hil.quantization.states import Sense

_log = logging.getLogger(__name__)
_LONGEST_FRAME = 4096


@dataclass(frozen=True)
class Bank:
    """The parts of one kind, and where each element's is on the bus."""

    part: FirmwareMap
    lines: tuple[int, ...]
    addresses: tuple[int, ...] | None
    chains: dict[int, tuple[int, ...]] | None
    """By line, the elements in the order in which their words are sent: the far end first."""
    register_bits: int

    def frames(self, codes: Integers, held: Integers | None) -> list[Frame]:
        changed = range(len(codes)) if held is None else np.flatnonzero(codes != held).tolist()
        if self.chains is None:
            return [self._frame(self.lines[element], [element], codes) for element in changed]
        return [self._frame(line, self.chains[line], codes) for line in sorted({self.lines[n] for n in changed})]

    def describe(self, frame: Frame) -> str:
        bits, width, size = Bits.from_bytes(frame.data), self.part.bits, self.register_bits
        if self.chains is None:
            address = self.part.decode(bits[-width:]).get("address")
            elements = [
                n
                for n, line in enumerate(self.lines)
                if line == frame.line and (self.addresses is None or self.addresses[n] == address)
            ]
        else:
            elements = list(self.chains[frame.line])
        words = bits[-size * len(elements) :].cut(size)
        return f"{self.part.name} " + "; ".join(
            f"element {n + 1} {self.part.describe(word[-width:])}" for n, word in zip(elements, words, strict=True)
        )

    def _frame(self, line: int, elements: Sequence[int], codes: Integers) -> Frame:
        padding = Bits.from_zeros(self.register_bits - self.part.bits)
        words = (
            self.part.encode(code=int(codes[n]), **({"address": self.addresses[n]} if self.addresses else {}))
            for n in elements
        )
        return Frame(line, self.part.to_bytes(Bits.from_joined(padding + word for word in words)))


class BankSection(Section):
    map: str
    lines: Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
    wiring: Literal["addressed", "chained", "separate"]
    addresses: tuple[NonNegativeInt, ...] | None = None
    chain: tuple[PositiveInt, ...] | None = None
    register_bits: Annotated[int, Field(ge=1, le=64)] | None = None

    def build(self, key: str, elements: int, folder: Path) -> Bank:
        part = find_map(self.map, folder, kind=key)
        needed = [name for name, field in part.inputs.items() if field.default is None]
        if extra := set(needed) - {"code", "address"}:
            raise InputError(f'{key}: the field "{min(extra)}" of {part.name} needs a default or a value in its map.')
        if (self.register_bits or part.bits) < part.bits:
            raise InputError(f"{key}: register_bits is less than the {part.bits} bits in a word of {part.name}.")
        lines = self._line_of_each(key, elements)
        bits = self.register_bits or part.bits
        return Bank(part, lines, self._addresses(key, part, lines), self._chains(key, lines, bits), bits)

    def _line_of_each(self, key: str, elements: int) -> tuple[int, ...]:
        count = len(self.lines)
        if self.wiring == "separate" and (count != elements or len(set(self.lines)) != count):
            raise InputError(f'{key}: wiring = "separate" needs {elements} different lines, one for each element.')
        if elements % count:
            raise InputError(f"{key}: {count} lines cannot share {elements} elements evenly. Give one for each.")
        return tuple(self.lines[element * count // elements] - 1 for element in range(elements))

    def _addresses(self, key: str, part: FirmwareMap, lines: tuple[int, ...]) -> tuple[int, ...] | None:
        if "address" not in part.inputs:
            if self.wiring == "addressed" or self.addresses is not None:
                raise InputError(f'{key}: {part.name} has no address. Use wiring = "chained" or "separate".')
            return None
        if self.addresses is None and self.wiring != "addressed":
            raise InputError(f'{key}: {part.name} heeds its address however it is wired, so "addresses" is needed.')
        addresses = tuple(lines[:n].count(line) for n, line in enumerate(lines))
        addresses = addresses if self.addresses is None else self.addresses
        if len(addresses) != len(lines):
            raise InputError(f"{key}: addresses has {len(addresses)} values, for {len(lines)} elements.")
        if max(addresses) >= (states := part.inputs["address"].states):
            raise InputError(
                f"{key}: {part.name} has addresses 0 to {states - 1}, and this needs {max(addresses)}. "
                f"More than {states} parts need more lines."
            )
        if self.wiring == "addressed" and len(set(zip(lines, addresses, strict=True))) != len(lines):
            raise InputError(f"{key}: two elements have the same address on one line.")
        return addresses

    def _chains(self, key: str, lines: tuple[int, ...], bits: int) -> dict[int, tuple[int, ...]] | None:
        if self.wiring != "chained":
            if self.chain is not None:
                raise InputError(f'{key}: "chain" goes with wiring = "chained".')
            return None
        order = range(1, len(lines) + 1) if self.chain is None else self.chain
        if sorted(order) != list(range(1, len(lines) + 1)):
            raise InputError(
                f"{key}: chain must name each of elements 1 to {len(lines)} once, nearest the bridge first."
            )
        chains = {line: tuple(n - 1 for n in reversed(order) if lines[n - 1] == line) for line in set(lines)}
        if max(map(len, chains.values())) * bits > 8 * _LONGEST_FRAME:
            raise InputError(f"{key}: a chain is longer than {_LONGEST_FRAME} bytes. Split it over more lines.")
        return chains


class ShifterSection(BankSection):
    sense: Sense
    measured: PhaseSection | None = None

    def states(self, key: str, part: FirmwareMap, context: DriverContext) -> StateTable:
        if self.measured:
            return _measured(key, self.measured.model_copy(update={"sense": self.sense}), part, context)
        step_deg = (part.step_deg or 0) * (1 if self.sense == "advance" else -1)
        return StateTable(np.exp(1j * np.radians(step_deg * np.arange(part.inputs["code"].states))))


class AttenuatorsSection(BankSection):
    measured: AttenuatorSection | None = None

    def states(self, key: str, part: FirmwareMap, context: DriverContext) -> StateTable:
        if self.measured:
            return _measured(key, self.measured, part, context)
        return StateTable(
            np.asarray(10 ** (-(part.step_db or 0) * np.arange(part.inputs["code"].states) / 20), complex)
        )


def _measured(
    key: str, section: PhaseSection | AttenuatorSection, part: FirmwareMap, context: DriverContext
) -> StateTable:
    if section.file is None:
        raise InputError(f'{key}: measured needs the key "file".')
    table = section.build(context.folder, context.array.frequency_hz)
    if table.states != (states := part.inputs["code"].states):
        raise InputError(f"{key}: {section.file} holds {table.states} states, and {part.name} has {states}.")
    return table


class DiscreteSettings(SpiDeviceSettings):
    phase: ShifterSection | None = None
    attenuator: AttenuatorsSection | None = None
    latch: Literal["pulse", "select"] = "pulse"
    send: Literal["changed", "all"] = "changed"

    @model_validator(mode="after")
    def _parts_on_their_own_lines(self) -> Self:
        if self.phase is None and self.attenuator is None:
            raise ValueError('needs "phase", "attenuator" or both.')
        if self.phase and self.attenuator and (shared := set(self.phase.lines) & set(self.attenuator.lines)):
            raise ValueError(f"has shifters and attenuators on line {min(shared)}. Each would latch the other's words.")
        return self

    def build(self, context: DriverContext) -> "DiscreteModules":
        elements = context.array.elements
        banks = {
            key: section.build(key, elements, context.folder)
            for key, section in (("phase", self.phase), ("attenuator", self.attenuator))
            if section
        }
        tables = [
            section.states(key, banks[key].part, context) if section else StateTable.absent()
            for key, section in (("phase", self.phase), ("attenuator", self.attenuator))
        ]
        by_line = {line: bank for bank in banks.values() for line in bank.lines}
        lines = Lines(max(by_line) + 1, pulsed=self.latch == "pulse")
        bridge = self.bridge.build(lines, context.wire, lambda frame: by_line[frame.line].describe(frame))
        return DiscreteModules(bridge, banks, Quantizer(elements, tables[0], tables[1]), self)


class DiscreteModules:
    """The parts never answer, so only the bridge's faults can be seen. Each is met by sending everything again."""

    def __init__(
        self, bridge: Bridge, banks: dict[str, Bank], quantizer: Quantizer, settings: DiscreteSettings
    ) -> None:
        self.quantizer = quantizer
        self._bridge, self._banks, self._settings = bridge, banks, settings
        self._held: Codes | None = None

    def open(self) -> None:
        self._held = None
        self._bridge.open()
        self._bridge.attempt(lambda _: None, self._settings.tries)

    def close(self) -> None:
        self._bridge.close()

    def apply(self, codes: Codes, *, everything: bool = False) -> None:
        self.quantizer.check(codes)

        def send(restarted: bool) -> None:
            held, self._held = self._held, None
            if restarted or everything or self._settings.send == "all":
                held = None
            for key, bank in self._banks.items():
                for frame in bank.frames(getattr(codes, key), getattr(held, key, None)):
                    self._bridge.exchange(frame)
            if codes != held and self._settings.settle_s:
                time.sleep(self._settings.settle_s)
            self._held = codes

        self._bridge.attempt(send, self._settings.tries)

    def holds(self) -> bool:
        if self._held is None or not self._bridge.in_step:
            return False
        try:
            self._bridge.check()
        except BadReplyError as error:
            _log.warning("%s", error)
        return self._bridge.in_step
