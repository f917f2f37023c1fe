"""Tables that people type, and CSV for their spreadsheets."""

from hil.formats.tables.export import write_csv
from hil.formats.tables.positions import read_positions
from hil.formats.tables.weights import read_excitation

__all__ = ["read_excitation", "read_positions", "write_csv"]
