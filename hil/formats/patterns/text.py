"""The former home of ``hil.formats.number_text``."""

from hil.formats.number_text import Text, parse_numbers

__all__ = ["Text", "parse_numbers"]
