"""Modules built of a phase shifter and an attenuator for each element: serial parts, or analog ones on a DAC."""

from drivers.controllers.discrete.banks import AttenuatorsSection, Bank, BankSection, ShifterSection
from drivers.controllers.discrete.modules import DiscreteModules, DiscreteSettings

__all__ = ["AttenuatorsSection", "Bank", "BankSection", "DiscreteModules", "DiscreteSettings", "ShifterSection"]
