"""Finding drivers, ours and a lab's own, through the entry-point group ``hil.drivers``."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from hil.driver import DriverSection
from hil.errors import InputError, suggest
from hil.rig.shadowing import refuse_shadowed


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="hil.drivers")}


def find_driver(name: object, role: str) -> type[DriverSection]:
    """The settings class of the driver called ``name``, which must be able to stand in ``role``."""
    if not isinstance(name, str):
        raise InputError(f'needs the key "driver", with a name in quotes. {suggest("", sorted(_installed()))}')
    if name not in _installed():
        raise InputError(f'there is no driver "{name}". {suggest(name, sorted(_installed()))}')
    entry = _installed()[name]
    if entry.module.startswith("drivers.") and entry.dist and entry.dist.name == "arrayhil":
        refuse_shadowed("drivers", "firmware_maps")
    try:
        section = entry.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f'the driver "{name}" ({entry.value}) cannot be imported: {error}.') from error
    if not (isinstance(section, type) and issubclass(section, DriverSection)):
        raise InputError(f'the driver "{name}" ({entry.value}) is not a subclass of DriverSection.')
    if role not in section.roles:
        places = " or ".join(f"[{each}]" for each in section.roles)
        raise InputError(f'the driver "{name}" belongs in {places}.')
    return section
