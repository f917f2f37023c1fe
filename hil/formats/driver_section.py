"""What a driver provides: the keys of its rig-file section, and how to build the device from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from hil.arrays import Array
from hil.devices import Device
from hil.formats.settings import Section


@dataclass(frozen=True, eq=False)
class Wire:
    """How one run treats the hardware, whatever the rig file says."""

    leave_on: bool = False
    """Leave transmitters and generators on after a run that ends well."""


@dataclass(frozen=True, eq=False)
class DriverContext:
    """What a driver may know of the rest of the rig."""

    array: Array
    folder: Path = Path()
    """Paths in the section are relative to this."""
    devices: Mapping[str, Device] = field(default_factory=dict)
    """The devices built before this one, by role."""
    wire: Wire = field(default_factory=Wire)


class DriverSection(Section):
    """Subclass this, and name the subclass in the entry-point group ``hil.drivers``."""

    roles: ClassVar[tuple[str, ...]] = ()
    """The sections in which the driver may stand, such as ``("meter",)``."""

    driver: str

    def build(self, context: DriverContext) -> Device:
        """The device, not yet open. This must not touch hardware."""
        raise NotImplementedError(f"{type(self).__name__} must define build().")
