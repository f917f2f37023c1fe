"""The import path that release 0.1.0 gave to what is now in ``hil.acquisition``."""

from hil.acquisition import BudgetSpentError, Measurer, Reading
from hil.acquisition.readings import read_power

__all__ = ["BudgetSpentError", "Measurer", "Reading", "read_power"]
