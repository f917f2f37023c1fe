"""The CN0566 Phaser's two ADAR1000 chips and its local oscillator, through pyadi-iio.

On its link a request is a line of JSON: a target (``"board"``, a chip's label or an element's number), a
pyadi-iio name, and a value to set or a list of arguments to call it with. With neither, it is a question.
"""

import json
import logging
import math
import time
from typing import Annotated, Any

from pydantic import Field

from drivers.controllers.adar1000.states import PHASE_BITS, GainSection, SenseSection
from drivers.receivers.ad9361 import import_adi
from drivers.transports.call_link import CallLink
from drivers.transports.link import Link
from drivers.transports.settings import Seconds
from drivers.transports.tapping import tapped
from hil.digital import Receiver
from hil.driver import DriverContext, DriverSection
from hil.errors import BadReplyError, DeviceError, InputError
from hil.quantization import Codes

_log = logging.getLogger(__name__)
_ELEMENTS = 8
_CHIPS = ("BEAM0", "BEAM1")
_ELEMENTS_ON_CHANNELS = {1: [7, 8, 5, 6], 2: [3, 4, 1, 2]}


class PhaserSettings(DriverSection):
    roles = ("controller",)
    follows_wire = True

    uri: Annotated[str, Field(pattern=r"^(local:|ip:\S.*)$")]
    """Always whole: with "ip:" alone, libiio would search the network."""
    phase: SenseSection
    gain: GainSection = GainSection()
    if_hz: Annotated[float, Field(ge=70e6, le=6e9)] = 2.2e9
    timeout_s: Annotated[float, Field(gt=0, le=3600)] = 5.0
    settle_s: Seconds = 0.0
    tries: Annotated[int, Field(ge=1, le=20)] = 3

    def build(self, context: DriverContext) -> "Phaser":
        array = context.array
        if array.elements != _ELEMENTS:
            raise InputError(f"a Phaser has {_ELEMENTS} elements, but [array] has {array.elements}.")
        if not 8e9 <= array.frequency_hz <= 16e9:
            raise InputError(
                f"frequency_hz in [array] is {array.frequency_hz:g}, and the Phaser's chips work from 8 to 16 GHz. "
                "Give the source's frequency there, and not the IF."
            )
        return Phaser(tapped(PhaserLink(self.uri, self.timeout_s), context.wire), self, context)


class PhaserLink(CallLink):
    def _connect(self) -> None:
        adi = import_adi()
        try:
            board = adi.CN0566(uri=self.name, _chip_ids=list(_CHIPS), _device_element_map=_ELEMENTS_ON_CHANNELS)
            board._ctx.set_timeout(round(1000 * self.timeout_s))
        except Exception as error:  # pyadi-iio raises nothing narrower.
            raise DeviceError(
                f"{self.name}: no Phaser answers there ({error}). uri is that of its Raspberry Pi, and not of the "
                f"Pluto. Its chips must be labelled {' and '.join(_CHIPS)}."
            ) from error
        chips = {label: board.devices[number] for number, label in enumerate(_CHIPS, 1)}
        self._targets = {"board": board, "pins": board._gpios, **chips, **board.elements}

    def _disconnect(self) -> None:
        self._targets = {}

    def _call(self, request: bytes) -> bytes:
        target, name, *given = json.loads(request)
        if not given:
            return json.dumps(getattr(self._targets[target], name)).encode()
        if isinstance(given[0], list):
            getattr(self._targets[target], name)(*given[0])
        else:
            setattr(self._targets[target], name, given[0])
        return b""


class Phaser:
    """It receives only. The Pluto that digitizes its two halves is the rig's receiver."""

    def __init__(self, link: Link, settings: PhaserSettings, context: DriverContext) -> None:
        self._link, self._settings, self._context = link, settings, context
        self._gains = settings.gain.build()
        self.quantizer = self._gains.quantizer(_ELEMENTS, settings.phase.sense)
        self.lo_hz = context.array.frequency_hz + settings.if_hz
        self._held: Codes | None = None
        self._open = False

    def open(self) -> None:
        self._check_receiver()
        self._link.open()
        self._open, self._held = True, None
        # pyadi-iio has just sent the LO to the transmit mixer.
        self._send("pins", "gpio_vctrl_2", 0)

    def close(self) -> None:
        self._open, self._held = False, None
        self._link.close()

    def apply(self, codes: Codes, *, everything: bool = False) -> None:
        self.quantizer.check(codes)
        if not self._open:
            raise DeviceError(f"{self._link.name}: it is not open. Use it within rig.open() or hil.open_rig().")
        for left in reversed(range(self._settings.tries)):
            held, self._held = None if everything else self._held, None
            try:
                self._apply(codes, held)
            except BadReplyError as error:
                if not left:
                    raise DeviceError(f"{error} Gave up after {self._settings.tries} tries.") from error
                _log.warning("%s Connecting afresh.", error)
            else:
                self._held = codes
                return

    def holds(self) -> bool:
        """A chip that was reset has its amplifiers off."""
        try:
            if not (self._context.wire.dry_run or all(self._ask(chip, "rx_vga_enable") for chip in _CHIPS)):
                self._held = None
        except BadReplyError as error:
            _log.warning("%s", error)
            self._held = None
        return self._held is not None

    def temperature_codes(self) -> list[int]:
        """The 8-bit readings of the temperature sensors in BEAM0 and BEAM1."""
        return [int(self._ask(chip, "temperature")) for chip in _CHIPS]

    def _apply(self, codes: Codes, held: Codes | None) -> None:
        if held is None:
            self._set_up()
        changed = codes.changed_from(held).tolist()
        for index in changed:
            if held is None or codes.attenuator[index] != held.attenuator[index]:
                vga, attenuated = self._gains.settings[codes.attenuator[index]]
                self._send(index + 1, "rx_gain", vga)
                self._send(index + 1, "rx_attenuator", attenuated)
            if held is None or codes.phase[index] != held.phase[index]:
                self._send(index + 1, "rx_phase", 360 * int(codes.phase[index]) / 2**PHASE_BITS)
        if changed:
            # Not set_all_gain, which in pyadi-iio 0.0.21 latches the transmit side.
            self._send("board", "latch_rx_settings", [])
            time.sleep(self._settings.settle_s)

    def _set_up(self) -> None:
        if not self._link.connected:
            self._link.reconnect()
        self._send("pins", "gpio_vctrl_2", 0)
        self._send("board", "configure", ["rx"])
        self._send("board", "lo", self.lo_hz)
        # The synthesizer takes its new registers on this write, in which 0 means on.
        self._send("board", "enable", 0)

    def _check_receiver(self) -> None:
        """The receiver is built after the controller, so this cannot be checked any sooner."""
        if isinstance(receiver := self._context.devices.get("receiver"), Receiver):
            tuning, if_hz = receiver.tuning(), self._settings.if_hz
            if abs((tuning.frequency_hz or if_hz) - if_hz) >= (tuning.sample_rate_hz or math.inf) / 2:
                raise InputError(
                    f"[controller] puts the signal at if_hz = {if_hz:g}, which [receiver] does not hear: it is tuned "
                    f"to {tuning.frequency_hz:g} Hz, and samples at {tuning.sample_rate_hz:g} Hz."
                )

    def _send(self, *request: object) -> None:
        self._link.write(json.dumps(request).encode())

    def _ask(self, target: str, name: str) -> Any:
        self._send(target, name)
        return json.loads(self._link.read(self._link.timeout_s))
