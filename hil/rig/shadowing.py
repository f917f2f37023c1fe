"""Noticing when a lab's own folder hides one of our top-level packages."""

from importlib.util import find_spec
from pathlib import Path

from hil.errors import InputError


def refuse_shadowed(*packages: str) -> None:
    """Raise, with the way out, if ``import package`` would find something that is not ours."""
    for package in packages:
        spec = find_spec(package)
        ours = Path(__file__).resolve().parents[2] / package
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or []), None))
        if found and ours not in (Path(found).resolve(), Path(found).resolve().parent):
            theirs = Path(found).parent if Path(found).name == "__init__.py" else found
            raise InputError(
                f'{theirs} hides arrayhil\'s own package "{package}". Rename it (to lab_{package}, say), or keep '
                "its parent folder off the import path: run your script with python -P, or use the hil command."
            )
