"""Leaving the hardware in a known state when a run is cut short, and saying which."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hil.errors import DeviceError, HilError, InputError, Interrupted


@contextmanager
def rescued(rescue: Callable[[], tuple[str, dict[str, Any]]]) -> Iterator[None]:
    """On an error or Ctrl-C, call ``rescue``, and add the sentence and details that it gives to what is raised."""
    try:
        yield
    except KeyboardInterrupt:
        state, details = rescue()
        raise Interrupted(f"Interrupted. {state}", **details) from None
    except HilError as error:
        state, details = rescue()
        kind = DeviceError if isinstance(error, DeviceError) else InputError
        raise kind(f"{error} {state}", **{**error.details, **details}) from error
    except Exception as error:
        error.add_note(rescue()[0])
        raise
