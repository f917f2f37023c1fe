"""Libraries that only an extra installs."""

from importlib import import_module
from typing import Any

from hil.errors import InputError


def import_extra(module: str, extra: str, needed_by: str) -> Any:
    """The module, or an error that starts with ``needed_by`` and gives the fix."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{needed_by} needs the extra "{extra}" ({error}). In a clone of arrayhil, run: pip install ".[{extra}]"'
        ) from error
