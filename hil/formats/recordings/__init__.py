"""Multi-channel IQ recordings: SigMF in and out; WAV, Heimdall frames, NumPy, MATLAB and raw files in."""

from hil.formats.recordings.opening import open_recording
from hil.formats.recordings.recording import Recording
from hil.formats.recordings.sigmf_writer import SigmfWriter

__all__ = ["Recording", "SigmfWriter", "open_recording"]
