"""From weights to the codes of N-bit parts, and the windows within which codes adapt."""

from hil.quantization.code_search import search_codes
from hil.quantization.codes import Codes, Quantizer
from hil.quantization.space import SearchSpace
from hil.quantization.states import StateTable
from hil.quantization.window import Window

__all__ = ["Codes", "Quantizer", "SearchSpace", "StateTable", "Window", "search_codes"]
