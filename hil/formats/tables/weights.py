"""Tables of weights. Like every file, they show the excitation: what the hardware multiplies each element by."""

from hil.arrays.types import Complexes
from hil.files import PathLike
from hil.formats.tables.gains import complex_gains, has_level, has_parts, has_phase
from hil.formats.tables.header import Columns
from hil.formats.tables.table import read_table


def read_excitation(
    path: PathLike, elements: int | None = None, *, columns: Columns | None = None, sheet: str | None = None
) -> Complexes:
    """The excitation, shape (elements,). ``hil.excitation`` turns it into the weights w."""
    table = read_table(
        path,
        lambda titles: has_parts(titles) or (has_level(titles) and has_phase(titles)),
        "the columns amplitude (or amplitude_db) and phase_deg, or real and imag",
        columns,
        sheet,
    )
    gains = complex_gains(table)[table.element_order()]
    if elements not in (None, len(gains)):
        raise table.error(f"the table ends after {len(gains)} rows, and the array has {elements} elements.", -1)
    if not gains.any():
        raise table.error("every weight is zero.")
    return gains
