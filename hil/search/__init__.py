"""Optimizers that know nothing of antennas."""

from hil.search.bat import BatSettings, Flight, bat_search
from hil.search.bat_words import Bat
from hil.search.genetic import Genetic

__all__ = ["Bat", "BatSettings", "Flight", "Genetic", "bat_search"]
