"""From a rig file to a ``Rig``. Everything is checked before any device is touched."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from hil.devices import Device, Rig
from hil.files import PathLike
from hil.formats.array_section import ArraySection
from hil.formats.driver_section import DriverContext, Wire
from hil.formats.settings import Section, located, read_toml, validate
from hil.rig.plugins import find_driver

RIG_VERSION = 1
ROLES = ("controller", "receiver", "meter", "positioner", "generator")
"""The device sections, in the order in which they are built and opened."""


class RigFile(Section):
    version: int = RIG_VERSION
    name: str = ""
    array: ArraySection
    controller: dict[str, Any] | None = None
    receiver: dict[str, Any] | None = None
    meter: dict[str, Any] | None = None
    positioner: dict[str, Any] | None = None
    generator: dict[str, Any] | None = None


def load_rig(path: PathLike, *, wire: Wire | None = None) -> Rig:
    """Read a rig file and build its devices, without opening them."""
    return build_rig(read_toml(path, "rig", RIG_VERSION), path, wire=wire)


def open_rig(path: PathLike, *, wire: Wire | None = None) -> AbstractContextManager[Rig]:
    """Read a rig file and, in a ``with`` block, hold all its devices open."""
    return load_rig(path, wire=wire).open()


def build_rig(contents: Mapping[str, Any], path: PathLike, *, wire: Wire | None = None) -> Rig:
    """The rig that a file at ``path`` with these contents describes."""
    settings, folder = validate(RigFile, dict(contents), path), Path(path).parent
    with located(path, "array"):
        array = settings.array.build(folder)
    devices: dict[str, Device] = {}
    wire = wire or Wire()
    for role in ROLES:
        if (keys := getattr(settings, role)) is not None:
            with located(path, role):
                driver = find_driver(keys.get("driver"), role)
            section = validate(driver, keys, path, role)
            with located(path, role):
                devices[role] = section.build(DriverContext(array, folder, devices, wire))
    return Rig(array, settings.array.look, devices, description=contents, source=str(path))
