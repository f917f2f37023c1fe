"""Patterns measured on a turntable."""

from hil.measurement.patterns import Measurement, measure_beam, measure_elements

__all__ = ["Measurement", "measure_beam", "measure_elements"]
