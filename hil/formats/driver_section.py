"""The import path that release 0.1.0 gave to ``hil.driver``."""

from hil.driver import DriverContext, DriverSection, DryRunEndError, PlannedFrame, Wire

__all__ = ["DriverContext", "DriverSection", "DryRunEndError", "PlannedFrame", "Wire"]
