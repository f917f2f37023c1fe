"""The one way to take readings: set, settle, read, retry and average, within a budget, while testing the rig."""

from hil.acquisition.findings import Finding, ReadingsError
from hil.acquisition.measurer import Measurer
from hil.acquisition.readings import BudgetSpentError, Reading
from hil.acquisition.stopping import Resting, apply_codes, left_latched

__all__ = [
    "BudgetSpentError",
    "Finding",
    "Measurer",
    "Reading",
    "ReadingsError",
    "Resting",
    "apply_codes",
    "left_latched",
]
