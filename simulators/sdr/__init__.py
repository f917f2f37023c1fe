"""A simulated coherent receiver: the bench's scene as IQ samples, behind Heimdall's or iiod's protocol."""

from simulators.sdr.front_end import FrontEnd
from simulators.sdr.serving import serve_section

__all__ = ["FrontEnd", "serve_section"]
