"""A simulated bench that stands where the hardware stands: in process, or on the far side of a wire."""

from simulators.bench import Bench
from simulators.serving import ServedBench, serve

__all__ = ["Bench", "ServedBench", "serve"]
