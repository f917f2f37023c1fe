"""Taking each channel's delay, gain and phase out of a stream of blocks."""

from dataclasses import dataclass, replace

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.digital.receiver import Block, Receiver, Samples, Tuning
from hil.errors import InputError

_HALF_TAPS = 16
_KAISER_BETA = 7.0
"""With 32 taps, a fractional delay is right to -65 dB over the middle 85 % of the band."""
FLAT_BAND = 0.85
MAX_DELAY_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Alignment:
    """Channel n gives ``gains[n] * s(t - delays_samples[n])`` where an ideal one gives s(t), at one tuning."""

    tuning: Tuning
    delays_samples: Reals
    gains: Complexes
    method: str = ""
    expired: str = ""
    """Why it no longer holds for the live receiver, if it does not."""
    residuals_deg: tuple[float, ...] = ()
    """The worst phase error left on each channel, in parts that it was not fitted to. Empty if it was not tested."""
    rejected: str = ""
    """Why it failed its test, if it did."""

    def __post_init__(self) -> None:
        delays, gains = np.array(self.delays_samples, dtype=float), np.array(self.gains, dtype=complex)
        if not delays.shape == gains.shape == (self.tuning.channels,):
            raise InputError(f"An alignment needs a delay and a gain for each of {self.tuning.channels} channels.")
        if not ((np.abs(delays) <= MAX_DELAY_SAMPLES).all() and np.isfinite(gains).all() and gains.all()):
            raise InputError(f"Gains must be finite and not zero, and delays within {MAX_DELAY_SAMPLES:,} samples.")
        object.__setattr__(self, "delays_samples", delays)
        object.__setattr__(self, "gains", gains)

    def check(self, tuning: Tuning) -> None:
        if differences := self.tuning.differences(tuning):
            raise InputError(f"The alignment holds for one tuning only, and was made at {'; '.join(differences)}.")

    def apply(self, samples: Samples) -> Samples:
        """Aligned samples. The ends, for which some channel has nothing to give, are left off."""
        if samples.ndim != 2 or len(samples) != self.tuning.channels:
            raise InputError(f"The samples have shape {samples.shape}, but need ({self.tuning.channels}, samples).")
        whole = np.round(self.delays_samples).astype(int)
        length = samples.shape[1] - np.ptp(whole)
        fractions = self.delays_samples - whole
        if length < (2 * _HALF_TAPS + 1 if fractions.any() else 1):
            return samples[:, :0]
        shifted = np.stack([row[at : at + length] for row, at in zip(samples, whole - whole.min(), strict=True)])
        dtype = np.result_type(samples, np.complex64)
        if not fractions.any():
            return np.asarray(shifted / self.gains[:, None].astype(dtype))
        from scipy.signal import oaconvolve

        times = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) + fractions[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (times / (_HALF_TAPS + 0.5)) ** 2)) / np.i0(_KAISER_BETA)
        taps = np.sinc(times) * window / self.gains[:, None]
        return np.asarray(oaconvolve(shifted, taps.astype(dtype), mode="valid", axes=1))


class Aligned:
    """A receiver seen through an alignment."""

    def __init__(self, receiver: Receiver, alignment: Alignment) -> None:
        self._receiver, self._alignment = receiver, alignment
        self._tail: Samples | None = None

    def open(self) -> None:
        self._receiver.open()
        self._alignment.check(self.tuning())
        self._tail = None

    def close(self) -> None:
        self._receiver.close()

    def tuning(self) -> Tuning:
        return self._receiver.tuning()

    def discard(self) -> None:
        self._receiver.discard()
        self._tail = None

    def read(self) -> Block | None:
        gap, skipped = False, 0
        while (block := self._receiver.read()) is not None:
            if block.gap and self._tail is not None and gap:
                raise InputError("The receiver's blocks are shorter than the delays between its channels.")
            gap |= block.gap
            tail = None if block.gap or block.overflow else self._tail
            skipped += block.skipped + (self._tail.shape[1] if tail is None and self._tail is not None else 0)
            joined = block.samples if tail is None else np.concatenate([tail, block.samples], axis=1)
            aligned = self._alignment.apply(joined)
            # What ends a faulty block must not leak into the start of a sound one.
            self._tail = None if block.overflow or not block.synchronized else joined[:, aligned.shape[1] :]
            if aligned.size or block.fault:
                return replace(block, samples=aligned, gap=gap, skipped=skipped)
        return None
