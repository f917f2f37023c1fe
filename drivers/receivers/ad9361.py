"""The AD9361 family through pyadi-iio: Pluto (1 channel), AD9361 boards and modified Plutos (2), FMComms5 (4)."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from drivers.receivers.settings import BlockSamples, RadioSettings, confirm_tuning
from hil.digital import Block, Tuning
from hil.digital.receiver import clipped_channels
from hil.driver import DriverContext
from hil.errors import DeviceError, InputError
from hil.extras import import_extra

_log = logging.getLogger(__name__)
_BOARDS = {"pluto": ("Pluto", 1), "ad9361": ("ad9361", 2), "fmcomms5": ("FMComms5", 4)}
_CHANNELS = ("chan0", "chan1", "chip_b_chan0", "chip_b_chan1")
_FULL_SCALE = 2048
_STATUS_REGISTER, _OVERFLOW = 0x80000088, 4


class Ad9361Settings(RadioSettings):
    uri: Annotated[str, Field(pattern=r"^(local:|(ip|usb|serial):\S.*)$")]
    """Always whole: with "ip:" alone, libiio would search the network."""
    board: Literal["pluto", "ad9361", "fmcomms5"] = "ad9361"
    sample_rate_hz: Annotated[float, Field(ge=521e3, le=61.44e6)]
    bandwidth_hz: Annotated[float, Field(ge=200e3, le=56e6)] | None = None
    """Of the analogue filter. When left out, the sample rate, up to the chip's 56 MHz."""
    block_samples: BlockSamples = 16384

    def receiver(self, context: DriverContext) -> "Ad9361":
        tuning = self.asked(context, _BOARDS[self.board][1], self.sample_rate_hz)
        if not 70e6 <= (tuning.frequency_hz or 0) <= 6e9:
            raise InputError(
                f"the AD9361 tunes from 70 MHz to 6 GHz, and cannot reach {tuning.frequency_hz:g} Hz. "
                "Behind a converter, set frequency_hz to the intermediate frequency."
            )
        if any(not -10 <= gain <= 73 or gain % 1 for gain in tuning.gain_db or ()):
            raise InputError("gain_db must be whole decibels from -10 to 73.")
        return Ad9361(self, tuning)


def import_adi() -> Any:
    try:
        return import_extra("adi", "adi", "This driver")
    except (OSError, AttributeError, TypeError) as error:
        raise InputError(
            f"pyadi-iio cannot load the C library libiio ({error}). Install libiio 0.x (on Debian: apt install "
            'libiio0) and the binding that matches it: pip install "pylibiio<1"'
        ) from error


class Ad9361:
    def __init__(self, settings: Ad9361Settings, tuning: Tuning) -> None:
        self._settings, self._asked, self._tuning = settings, tuning, tuning
        self._radio: Any = None
        self._streaming, self._one_buffer = False, False
        self.scrambled = ""

    def open(self) -> None:
        settings, adi = self._settings, import_adi()
        try:
            self._radio = getattr(adi, _BOARDS[settings.board][0])(uri=settings.uri)
        except Exception as error:  # pyadi-iio raises nothing narrower.
            raise DeviceError(
                f'{settings.uri}: no "{settings.board}" board answers there ({error}). Check uri, board and the cable.'
            ) from error
        with self._errors("setting it up"):
            self._radio._ctx.set_timeout(round(1000 * settings.timeout_s))
            changed = self._tune()
            self._tuning = self._actual()
            self._radio.rx_enabled_channels = list(range(self._asked.channels))
            self._radio.rx_buffer_size = settings.block_samples
            self._rebuild(buffers=4)
        confirm_tuning(settings.uri, self._tuning, self._asked)
        if settings.board == "fmcomms5":
            self.scrambled = "the FMComms5 was retuned, which changes the phase between its chips" if changed else ""
            library = getattr(sys.modules.get("adi.fmcomms5"), "libad9361", None)
            if library is None:
                _log.warning("%s: without libad9361, the FMComms5's two chips are not synchronized.", settings.uri)

    def _tune(self) -> bool:
        """Write only what differs, because a write disturbs the phases even when the value is the same."""
        radio, asked, settings = self._radio, self._asked, self._settings
        chips = ("", "_chip_b") if settings.board == "fmcomms5" else ("",)
        bandwidth_hz = settings.bandwidth_hz or min(settings.sample_rate_hz, 56e6)
        wanted: dict[str, Any] = {"sample_rate": round(settings.sample_rate_hz)}
        for chip in chips:
            wanted |= {f"rx_lo{chip}": round(asked.frequency_hz or 0), f"rx_rf_bandwidth{chip}": round(bandwidth_hz)}
        for channel, gain_db in zip(_CHANNELS, asked.gain_db or (), strict=False):
            # In any other mode a gain is silently skipped.
            wanted |= {f"gain_control_mode_{channel}": "manual", f"rx_hardwaregain_{channel}": round(gain_db)}
        changed = False
        for name, value in wanted.items():
            now = getattr(radio, name)
            if now != value and (isinstance(value, str) or abs(now - value) > min(10, 1e-5 * abs(value))):
                with self._errors(f"setting {name} to {value}"):
                    setattr(radio, name, value)
                changed = True
        return changed

    def _actual(self) -> Tuning:
        radio, count = self._radio, self._asked.channels
        gains = tuple(float(getattr(radio, f"rx_hardwaregain_{channel}")) for channel in _CHANNELS[:count])
        return Tuning(count, float(radio.rx_lo), float(radio.sample_rate), gains)

    def _rebuild(self, buffers: int) -> None:
        """A new size or count is ignored until the buffer is made again."""
        self._radio.rx_destroy_buffer()
        self._radio._rxadc.set_kernel_buffers_count(buffers)
        self._streaming, self._one_buffer = False, buffers == 1

    def close(self) -> None:
        radio, self._radio = self._radio, None
        if radio is not None:
            # libiio crashes if the context goes before its buffer.
            with suppress(OSError):
                radio.rx_destroy_buffer()
        self.scrambled = ""

    def tuning(self) -> Tuning:
        return self._tuning

    def discard(self) -> None:
        with self._errors("discarding a buffer"):
            if not self._one_buffer:
                self._rebuild(buffers=1)
            self._radio.rx()

    def read(self) -> Block:
        with self._errors("reading samples"):
            counts = np.atleast_2d(np.asarray(self._radio.rx(), dtype=np.complex64))
            # With one buffer, or before the first, the converter always has samples that nobody takes.
            follows = self._streaming and not self._one_buffer
            overflow = not self._one_buffer and self._overflowed() and follows
            self._streaming = True
            if overflow:
                # The loss may lie in any of the buffers still queued.
                self._rebuild(buffers=4)
        if counts.shape != (expected := (self._asked.channels, self._settings.block_samples)):
            raise DeviceError(f"{self._settings.uri}: it gave samples of shape {counts.shape} in place of {expected}.")
        clipped = clipped_channels(counts, _FULL_SCALE - 1)
        return Block(counts / np.float32(_FULL_SCALE), overflow, clipped, gap=not follows)

    def _overflowed(self) -> bool:
        core = self._radio._rxadc
        if status := core.reg_read(_STATUS_REGISTER) & _OVERFLOW:
            core.reg_write(_STATUS_REGISTER, status)
        return bool(status)

    @contextmanager
    def _errors(self, doing: str) -> Iterator[None]:
        if self._radio is None:
            raise DeviceError(f"{self._settings.uri}: the receiver is not open.")
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:  # pyadi-iio raises nothing narrower.
            raise DeviceError(
                f"{self._settings.uri}: {doing} failed: {error}. Check that board is right and can make this setting, "
                "and that no other program is using it."
            ) from error
