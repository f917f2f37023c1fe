"""What the library asks of hardware. Simulated and real devices meet the same small protocols."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

from hil.arrays import Array, Direction
from hil.errors import InputError
from hil.hardware_state import UNKNOWN, note_state
from hil.mount import Mount
from hil.quantization import Codes, Quantizer
from hil.quantization.code_search import round_codes
from hil.safety import ending_well, undisturbed


@runtime_checkable
class Device(Protocol):
    """Building a device touches nothing; ``open`` does."""

    def open(self) -> None:
        """Connect and get ready."""

    def close(self) -> None:
        """Release the link. Safe on a device that is closed or has failed."""


@runtime_checkable
class Controller(Device, Protocol):
    """Sets the phase shifters and attenuators."""

    @property
    def quantizer(self) -> Quantizer:
        """What its codes nominally do."""

    def apply(self, codes: Codes, *, everything: bool = False) -> None:
        """Stage and latch a setting, and return once it is in effect.

        Only what changed is sent, unless ``everything`` is set or the hardware's state is in doubt.
        """

    def holds(self) -> bool:
        """False when the last setting may have been lost since it was applied, as in a restart."""


@runtime_checkable
class PowerMeter(Device, Protocol):
    """Measures the array's output."""

    def read_dbm(self) -> float:
        """One fresh reading, begun after this call.

        It makes one attempt, and raises ``BadReplyError`` when another is worth making.
        """


@runtime_checkable
class VectorMeter(Device, Protocol):
    """Measures the array's output in amplitude and phase, against the source that feeds it."""

    def read_complex(self) -> complex:
        """One fresh reading of transmission, such as S21. Attempts are as for ``PowerMeter``."""


@runtime_checkable
class Positioner(Device, Protocol):
    """Turns the array."""

    @property
    def mount(self) -> Mount:
        """How the array stands on it, and how far it may turn."""

    def move_to(self, azimuth_deg: float, elevation_deg: float) -> None:
        """Move, and return once it has arrived. A position outside the rig's limits is refused."""

    def position_deg(self) -> tuple[float, float]:
        """Azimuth and elevation."""


@runtime_checkable
class Source(Device, Protocol):
    """Feeds the antenna that lights the array. ``open`` switches it on if the rig says so, and ``close`` off."""

    def holds(self) -> bool:
        """False when its output is no longer as it was set, as after a restart or a tripped protection."""


_Kind = TypeVar("_Kind")


@dataclass(frozen=True, eq=False)
class Rig:
    """An array, where it looks, and its devices by role. ``hil.load_rig`` makes one from a file."""

    array: Array
    look: Direction
    devices: Mapping[str, Device] = field(default_factory=dict)
    calibrated: Quantizer | None = None
    """What the codes were measured to do, where that is known."""
    description: Mapping[str, Any] = field(default_factory=dict)
    """The rig file's contents, which run logs keep."""
    source: str = "The rig"
    """The rig file's path, for messages."""
    _open: set[str] = field(default_factory=set, repr=False)

    @property
    def controller(self) -> Controller:
        return self.device("controller", Controller)  # type: ignore[type-abstract]

    @property
    def meter(self) -> PowerMeter:
        return self.device("meter", PowerMeter)  # type: ignore[type-abstract]

    @property
    def quantizer(self) -> Quantizer:
        """The best knowledge of what the codes do: calibrated if possible, else nominal."""
        return self.calibrated or self.controller.quantizer

    def quiescent_codes(self) -> Codes:
        """The codes of the tapered beam, steered to ``look``."""
        return round_codes(self.array, self.quantizer, self.array.quiescent_weights(self.look), self.look)

    def device(self, role: str, kind: type[_Kind]) -> _Kind:
        """The device in ``role``, checked to meet the protocol ``kind``."""
        if role not in self.devices:
            raise InputError(f"{self.source} has no [{role}] section, and this needs one.")
        device = self.devices[role]
        if not isinstance(device, kind):
            raise InputError(f"{self.source}: the driver in [{role}] cannot act as a {kind.__name__}.")
        return device

    @contextmanager
    def open(self, *roles: str) -> Iterator[Self]:
        """Open the devices in these roles, or all of them, and close them afterwards.

        The generator comes with whatever listens to it: it goes on last and off first. Devices that are open
        already are left as they are, so the calls may nest. Outputs go off however the block ends, unless it
        ends well and the rig was loaded with ``Wire(leave_on=True)``.
        """
        wanted = self._to_open(roles)
        self._refuse_placeholders(wanted)
        with ExitStack() as stack:
            try:
                for role, device in wanted.items():
                    if role not in self._open:
                        self._open.add(role)
                        stack.callback(self._open.discard, role)
                        stack.callback(device.close)
                        if role == "controller":
                            # Merely opening a port restarts some controllers.
                            note_state(UNKNOWN)
                        device.open()
                yield self
            except BaseException:
                with undisturbed():
                    stack.close()
                raise
            with ending_well(), undisturbed():
                stack.close()

    def _refuse_placeholders(self, roles: Iterable[str]) -> None:
        """A template's YOUR_METER is a valid host name, and somebody may answer to it."""
        for role in roles:
            for key, value in self.description.get(role, {}).items():
                if left := re.search(r"\bYOUR_[A-Z_]+", str(value)):
                    raise InputError(f"{self.source}: {left[0]} is a placeholder. Fill in [{role}] {key}.")

    def _to_open(self, roles: tuple[str, ...]) -> dict[str, Device]:
        names = list(roles or self.devices)
        if "generator" in self.devices and {"meter", "receiver"} & set(names):
            names.append("generator")
        names.sort(key=lambda role: role == "generator")
        return {role: self.device(role, Device) for role in names}  # type: ignore[type-abstract]


def tripped_generator(rig: Rig) -> str | None:
    """What to say if the rig's generator is no longer as it was set."""
    generator = rig.devices.get("generator")
    if isinstance(generator, Source) and not generator.holds():
        return "The generator's output is not as the rig set it. Look at its panel."
    return None
