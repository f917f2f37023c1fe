"""The digital beamformer: receivers, channel alignment, covariance, direction finding and beams."""

from hil.digital.alignment import Alignment
from hil.digital.receiver import Block, Receiver, Tuning

__all__ = ["Alignment", "Block", "Receiver", "Tuning"]
