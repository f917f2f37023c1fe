"""Any radio with a SoapySDR module, USRPs included."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from drivers.receivers.settings import BlockSamples, RadioSettings, confirm_tuning
from hil.digital import Block, Tuning
from hil.digital.receiver import clipped_channels
from hil.driver import DriverContext
from hil.errors import DeviceError, InputError, suggest

_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_START_DELAY_NS = 100_000_000


class SoapySettings(RadioSettings):
    device: str
    """SoapySDR's arguments, such as "driver=uhd,serial=31AB"."""
    channels: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = None
    """The radio's, counting from 1, in the order of the elements. The first few, when left out."""
    sample_rate_hz: PositiveFloat
    bandwidth_hz: PositiveFloat | None = None
    antenna: str | None = None
    clock_source: str | None = None
    block_samples: BlockSamples = 65_536
    clip_level: Annotated[float, Field(gt=0)] = 0.99
    phases_repeat: bool = False
    """True if the channels' phases are the same after every start, as with one shared oscillator."""

    def receiver(self, context: DriverContext) -> "Soapy":
        pairs = (part.partition("=") for part in self.device.split(","))
        if not {key.strip(): value.strip() for key, _, value in pairs}.get("driver"):
            raise InputError('device must name its driver, as in "driver=uhd", or SoapySDR would search for radios.')
        numbers = self.channels or range(1, context.array.elements + 1)
        if len(set(numbers)) < len(numbers):
            raise InputError("channels names a channel twice.")
        return Soapy(self, self.asked(context, len(numbers), self.sample_rate_hz), [number - 1 for number in numbers])


def _import_soapy() -> Any:
    try:
        import SoapySDR
    except ImportError as error:
        raise InputError(
            f"This driver needs SoapySDR's Python binding, which pip cannot install ({error}). On Debian, run "
            "apt install python3-soapysdr and make the environment with --system-site-packages; "
            "with conda, run conda install -c conda-forge soapysdr."
        ) from error
    return SoapySDR


class Soapy:
    def __init__(self, settings: SoapySettings, tuning: Tuning, channels: list[int]) -> None:
        self._settings, self._asked, self._tuning, self._channels = settings, tuning, tuning, channels
        self._radio: Any = None
        self._stream: Any = None
        self._next_ns: float | None = None
        self._gap = True
        self.scrambled = (
            ""
            if settings.phases_repeat
            else ("each start may give a SoapySDR radio new phases. If yours keeps them, set phases_repeat = true")
        )

    def open(self) -> None:
        self._soapy = soapy = _import_soapy()
        settings, asked, rx = self._settings, self._asked, soapy.SOAPY_SDR_RX
        with self._errors("opening it"):
            self._radio = radio = soapy.Device(settings.device)
            if (count := radio.getNumChannels(rx)) <= max(self._channels):
                raise InputError(
                    f"{settings.device}: it has {count} channels, and the rig needs channel {max(self._channels) + 1}."
                )
            if settings.clock_source is not None:
                self._choose("clock_source", settings.clock_source, radio.listClockSources())
                radio.setClockSource(settings.clock_source)
            for channel, gain_db in zip(self._channels, asked.gain_db or (), strict=True):
                if settings.antenna is not None:
                    self._choose("antenna", settings.antenna, radio.listAntennas(rx, channel))
                    radio.setAntenna(rx, channel, settings.antenna)
                radio.setSampleRate(rx, channel, settings.sample_rate_hz)
                radio.setFrequency(rx, channel, asked.frequency_hz)
                if settings.bandwidth_hz is not None:
                    radio.setBandwidth(rx, channel, settings.bandwidth_hz)
                if radio.hasGainMode(rx, channel):
                    radio.setGainMode(rx, channel, False)
                radio.setGain(rx, channel, gain_db)
            gains = tuple(radio.getGain(rx, channel) for channel in self._channels)
            for channel in self._channels:
                self._tuning = Tuning(
                    len(gains), radio.getFrequency(rx, channel), radio.getSampleRate(rx, channel), gains
                )
                confirm_tuning(settings.device, self._tuning, asked)
            self._stream = radio.setupStream(rx, soapy.SOAPY_SDR_CF32, self._channels)
            self._start()

    def _choose(self, key: str, name: str, offered: tuple[str, ...]) -> None:
        if name not in offered:
            raise InputError(f'{self._settings.device}: it has no {key} "{name}". {suggest(name, offered)}')

    def _start(self) -> None:
        radio, when = self._radio, ()
        # A USRP's channels start together only at a stated time.
        if len(self._channels) > 1 and radio.hasHardwareTime():
            when = (self._soapy.SOAPY_SDR_HAS_TIME, radio.getHardwareTime() + _START_DELAY_NS)  # type: ignore[assignment]
        if status := radio.activateStream(self._stream, *when):
            raise DeviceError(f"{self._settings.device}: the stream did not start: {self._soapy.errToStr(status)}.")
        self._next_ns, self._gap = None, True

    def close(self) -> None:
        radio, stream, self._radio, self._stream = self._radio, self._stream, None, None
        with suppress(RuntimeError):
            if stream is not None:
                radio.deactivateStream(stream)
                radio.closeStream(stream)
        if radio is not None:
            with suppress(RuntimeError, AttributeError):
                radio.close()

    def tuning(self) -> Tuning:
        return self._tuning

    def discard(self) -> None:
        scrap, deadline = self._buffers(), time.monotonic() + self._settings.timeout_s
        with self._errors("emptying its queue"):
            self._radio.deactivateStream(self._stream)
            silences = 0
            # One silence may be no more than a transfer that is still on its way.
            while silences < 2:
                status = self._radio.readStream(self._stream, list(scrap), scrap.shape[1], timeoutUs=10_000).ret
                silences = 0 if status > 0 or status == _OVERFLOW else silences + 1
                if time.monotonic() > deadline:
                    raise DeviceError(f"{self._settings.device}: it goes on streaming when told to stop.")
            self._start()

    def read(self) -> Block:
        samples, filled, overflow = self._buffers(), 0, False
        deadline = time.monotonic() + self._settings.timeout_s
        with self._errors("reading samples"):
            while filled < samples.shape[1]:
                rest = samples[:, filled:]
                result = self._radio.readStream(self._stream, list(rest), rest.shape[1], timeoutUs=100_000)
                if result.ret > 0:
                    overflow |= self._jumped(result)
                    filled, deadline = filled + result.ret, time.monotonic() + self._settings.timeout_s
                elif result.ret in (_OVERFLOW, _CORRUPTION) and time.monotonic() < deadline:
                    overflow = True
                elif result.ret not in (0, _TIMEOUT) or time.monotonic() > deadline:
                    raise DeviceError(
                        f"{self._settings.device}: the stream stopped with {self._soapy.errToStr(result.ret)}. "
                        "Check the cable, the clock source and the sample rate."
                    )
        gap, self._gap = self._gap, False
        return Block(samples, overflow, clipped_channels(samples, self._settings.clip_level), gap=gap)

    def _jumped(self, result: Any) -> bool:
        """Some modules report a loss only through their timestamps."""
        expected_ns, period_ns = self._next_ns, 1e9 / self._settings.sample_rate_hz
        timed = bool(result.flags & self._soapy.SOAPY_SDR_HAS_TIME)
        self._next_ns = result.timeNs + round(result.ret * period_ns) if timed else None
        return timed and expected_ns is not None and abs(result.timeNs - expected_ns) > max(0.75 * period_ns, 2)

    def _buffers(self) -> np.ndarray:
        if self._stream is None:
            raise DeviceError(f"{self._settings.device}: the receiver is not open.")
        return np.empty((len(self._channels), self._settings.block_samples), np.complex64)

    @contextmanager
    def _errors(self, doing: str) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            raise DeviceError(
                f"{self._settings.device}: {doing} failed: {error}. Check the device with SoapySDRUtil --probe."
            ) from error
