"""From a rig file to a ``Rig``. Everything is checked before any device is touched."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from hil.devices import Device, Rig
from hil.files import PathLike
from hil.formats.array_section import ArraySection
from hil.formats.driver_section import DriverContext
from hil.formats.settings import Section, located, read_toml, validate
from hil.rig.plugins import find_driver

RIG_VERSION = 1
ROLES = ("controller", "meter")
"""The device sections, in the order in which they are built and opened."""


class RigFile(Section):
    version: int = RIG_VERSION
    name: str = ""
    array: ArraySection
    controller: dict[str, Any] | None = None
    meter: dict[str, Any] | None = None


def load_rig(path: PathLike) -> Rig:
    """Read a rig file and build its devices, without opening them."""
    return build_rig(read_toml(path, "rig", RIG_VERSION), path)


def open_rig(path: PathLike) -> AbstractContextManager[Rig]:
    """Read a rig file and, in a ``with`` block, hold all its devices open."""
    return load_rig(path).open()


def build_rig(contents: Mapping[str, Any], path: PathLike) -> Rig:
    """The rig that a file at ``path`` with these contents describes."""
    settings, folder = validate(RigFile, dict(contents), path), Path(path).parent
    with located(path, "array"):
        array = settings.array.build(folder)
    devices: dict[str, Device] = {}
    for role in ROLES:
        if (keys := getattr(settings, role)) is not None:
            with located(path, role):
                driver = find_driver(keys.get("driver"), role)
            section = validate(driver, keys, path, role)
            with located(path, role):
                devices[role] = section.build(DriverContext(array, folder, devices))
    return Rig(array, settings.array.look, devices, description=contents, source=str(path))
