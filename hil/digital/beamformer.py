"""A beam formed block by block, over the whole band or in sub-bands."""

import numpy as np

from hil.arrays import Array
from hil.arrays.types import Complexes
from hil.digital.beams import BandWeights, Beam
from hil.digital.offsets import at_offset, centre_offset_hz
from hil.digital.receiver import Samples, Tuning
from hil.errors import InputError

DEFAULT_BLOCK_SAMPLES = 65_536
_BINS_A_BAND = 16


class Beamformer:
    """y = w^H x. Each block's weights come from that block and, fading, those before it."""

    def __init__(
        self,
        array: Array,
        beam: Beam,
        *,
        block_samples: int = DEFAULT_BLOCK_SAMPLES,
        sub_bands: int = 1,
        tuning: Tuning | None = None,
    ) -> None:
        """``sub_bands`` above 1 needs the sample rate in ``tuning``."""
        if not 1 <= sub_bands <= 1024:
            raise InputError(f"There can be from 1 to 1024 sub-bands, not {sub_bands}.")
        if block_samples < (least := 2 * array.elements * sub_bands):
            raise InputError(f"Blocks need at least {least} samples: two for each channel in each band.")
        offsets_hz = np.zeros(1)
        if sub_bands > 1:
            if tuning is None or tuning.sample_rate_hz is None:
                raise InputError("Sub-bands need the sample rate, which the recording does not give. State it.")
            centres = (np.arange(sub_bands) + 0.5 - 0.5 / _BINS_A_BAND) / sub_bands - 0.5
            offsets_hz = centres * tuning.sample_rate_hz + centre_offset_hz(array, tuning)
        self._bands = [BandWeights(at_offset(array, offset_hz), beam) for offset_hz in offsets_hz]
        self._channels, self._block_samples = array.elements, block_samples
        self._hop = _BINS_A_BAND * sub_bands // 2
        self._restart()

    @property
    def weights(self) -> Complexes:
        """The latest, shape (sub-bands, elements), lowest frequency first."""
        return np.array([band.weights for band in self._bands])

    @property
    def found_wanted(self) -> bool:
        """Whether mvdr or lcmv last saw a source within the pointing error of the look direction."""
        return any(band.found_wanted for band in self._bands)

    @property
    def crowded(self) -> bool:
        """Whether the channels are too few to tell that source from its mixture with an interferer."""
        return any(band.crowded for band in self._bands)

    def process(self, samples: Samples) -> Samples:
        """The output for samples of shape (channels, samples). Sub-bands hold some back until ``flush``."""
        x = np.asarray(samples)
        if x.ndim != 2 or len(x) != self._channels or not np.iscomplexobj(x):
            raise InputError(f"The samples must be complex with shape ({self._channels}, samples), not {x.shape}.")
        pieces = np.array_split(x, max(1, x.shape[1] // self._block_samples), axis=1)
        if len(self._bands) > 1:
            self._owed += x.shape[1]
            return np.concatenate([self._in_bands(piece, adapt=True) for piece in pieces])
        return np.concatenate([self._bands[0].update(piece).conj().astype(x.dtype) @ piece for piece in pieces])

    def flush(self) -> Samples:
        """What is held back. Call it at the end, and at a gap in the samples; the covariance is kept."""
        owed = self._owed
        rest = self._in_bands(np.zeros((self._channels, 2 * self._hop), np.complex64), adapt=False) if owed else None
        self._restart()
        return np.empty(0, np.complex64) if rest is None else rest[:owed]

    def _restart(self) -> None:
        self._pending: Samples = np.zeros((self._channels, self._hop), np.complex64)
        self._overlap: Samples = np.zeros(self._hop, np.complex64)
        self._owed, self._lead_in = 0, self._hop

    def _in_bands(self, x: Samples, adapt: bool) -> Samples:
        """Half-overlapped frames under a sine window, going in and coming out, add up to the signal itself."""
        from scipy import fft

        hop, x = self._hop, np.concatenate([self._pending, x], axis=1)
        count = x.shape[1] // hop - 1
        self._pending = x[:, count * hop :]
        if not count:
            return x[0, :0]
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(x.real.dtype)
        frames = np.lib.stride_tricks.sliding_window_view(x, 2 * hop, axis=1)[:, ::hop]
        spectra = fft.fftshift(fft.fft(frames * window), axes=-1).reshape(self._channels, count, len(self._bands), -1)
        summed = np.empty(spectra.shape[1:], dtype=spectra.dtype)
        for index, band in enumerate(self._bands):
            snapshots = spectra[:, :, index].reshape(self._channels, -1)
            weights = band.update(snapshots) if adapt else band.weights
            summed[:, index] = (weights.conj().astype(spectra.dtype) @ snapshots).reshape(count, -1)
        halves = fft.ifft(fft.ifftshift(summed.reshape(count, -1), axes=-1)) * window
        output = (halves[:, :hop] + np.vstack([self._overlap, halves[:-1, hop:]])).ravel()[self._lead_in :]
        self._overlap, self._lead_in = halves[-1, hop:], 0
        self._owed -= len(output)
        return np.asarray(output)
