"""What every [receiver] section shares: the tuning, and the alignment that is tied to it."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field, PositiveFloat

from hil.digital import Alignment, Block, Receiver, Tuning
from hil.digital.alignment import Aligned
from hil.driver import DriverContext, DriverSection
from hil.errors import DeviceError, InputError
from hil.formats.alignment_file import read_alignment, write_alignment
from hil.formats.settings import resolve

_log = logging.getLogger(__name__)
BlockSamples = Annotated[int, Field(ge=64, le=1 << 24)]


class ReceiverSettings(DriverSection):
    """Subclass this for a receiver of your own, and define ``receiver``."""

    roles = ("receiver",)

    alignment: str | None = None

    def receiver(self, context: DriverContext) -> Receiver:
        """The bare receiver, not yet open.

        If opening it can scramble the channels' phases, it sets its attribute ``scrambled`` to say why.
        """
        raise NotImplementedError(f"{type(self).__name__} must define receiver().")

    def build(self, context: DriverContext) -> "RigReceiver":
        path = None if self.alignment is None else resolve(context.folder, self.alignment)
        return RigReceiver(self.receiver(context), path)


class RadioSettings(ReceiverSettings):
    frequency_hz: PositiveFloat | None = None
    """The array's, unless a converter stands ahead of the receiver or the signal is off centre."""
    gain_db: tuple[float, ...] | float
    timeout_s: Annotated[float, Field(gt=0, le=3600)] = 5.0

    def asked(self, context: DriverContext, channels: int, sample_rate_hz: float | None) -> Tuning:
        gains = self.gain_db if isinstance(self.gain_db, tuple) else (self.gain_db,) * channels
        if len(gains) != channels:
            raise InputError(f"gain_db has {len(gains)} values. Give one, or one for each of {channels} channels.")
        return Tuning(channels, self.frequency_hz or context.array.frequency_hz, sample_rate_hz, gains)


def confirm_tuning(name: str, actual: Tuning, asked: Tuning) -> None:
    """Radios round or ignore what they cannot do, and do not say so."""
    if differences := actual.differences(asked):
        raise DeviceError(f"{name}: it is set to {'; '.join(differences)}. Ask for a setting that it can make.")


class RigReceiver:
    """A receiver behind the alignment that its rig names. A meter may share it, so opening nests."""

    def __init__(self, bare: Receiver, alignment_path: Path | None) -> None:
        self.bare, self.alignment_path = bare, alignment_path
        self.live: bool = getattr(bare, "live", True)
        self._through, self._users = bare, 0

    def open(self) -> None:
        self._users += 1
        if self._users > 1:
            return
        if (path := self.alignment_path) is not None and getattr(self.bare, "aligned", False):
            _log.info("The recording was aligned as it was captured, so %s is not applied again.", path)
            path = None
        if path is None:
            self.bare.open()
            return
        try:
            alignment = read_alignment(path)
        except InputError as error:
            raise InputError(f"{error} Make an alignment with: hil align RIG --out {path}") from None
        self._check(alignment)
        self.bare.open()
        if reason := getattr(self.bare, "scrambled", ""):
            # The next run will find the radio tuned, and could not otherwise know.
            write_alignment(path, alignment := replace(alignment, expired=reason))
        self._check(alignment)
        self._through = Aligned(self.bare, alignment)

    @property
    def aligned(self) -> bool:
        return self.alignment_path is not None or getattr(self.bare, "aligned", False)

    def _check(self, alignment: Alignment) -> None:
        differences = "; ".join(alignment.tuning.differences(self.bare.tuning()))
        lost = (alignment.expired or getattr(self.bare, "scrambled", "")) if self.live else ""
        if reason := f"this one was made at {differences}" if differences else lost:
            raise InputError(
                f"{self.alignment_path}: an alignment holds for one tuning only, and {reason}. "
                f"Make a new one with: hil align RIG --out {self.alignment_path}"
            )

    def close(self) -> None:
        self._users = max(0, self._users - 1)
        if not self._users:
            self.bare.close()

    def tuning(self) -> Tuning:
        return self.bare.tuning()

    def read(self) -> Block | None:
        return self._through.read()

    def discard(self) -> None:
        self._through.discard()
