"""Ask/tell optimizers that know nothing of antennas."""

from hil.search.genetic import Genetic

__all__ = ["Genetic"]
