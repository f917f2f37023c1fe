"""A covariance matrix saved by ``numpy.save``."""

import numpy as np

from hil.arrays.types import Complexes
from hil.errors import InputError
from hil.files import PathLike, file_errors


def read_covariance(path: PathLike) -> Complexes:
    """One matrix of numbers. Pickled data is never loaded."""
    with file_errors(path, "read"):
        try:
            stored = np.lib.format.open_memmap(path, mode="r")  # type: ignore[no-untyped-call,unused-ignore]
        except (ValueError, EOFError):
            raise InputError(f"{path}: it is not a whole .npy file of numbers. Write it with numpy.save.") from None
    if stored.ndim != 2 or stored.dtype.kind not in "iufc":
        raise InputError(
            f"{path}: it holds {stored.dtype} of shape {stored.shape}, and one matrix of numbers is needed."
        )
    return np.array(stored, dtype=complex)
