"""Holding every driver to a dry run or a replay, including those that know of neither."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Self

from hil.devices import Device, Rig
from hil.errors import DeviceError, InputError
from hil.formats.driver_section import DryRunEndError, PlannedFrame, Wire
from hil.rig.plugins import find_driver

_log = logging.getLogger(__name__)


def wired(rig: Rig, wire: Wire) -> Rig:
    """``rig``, which was built with ``wire``, made unable to open hardware that ``wire`` says to leave alone."""
    if not (wire.dry_run or wire.trace or wire.replay):
        return rig
    return _WiredRig(**{each.name: getattr(rig, each.name) for each in fields(rig) if each.init}, wire=wire)


@dataclass(frozen=True, eq=False)
class _WiredRig(Rig):
    wire: Wire = field(default_factory=Wire)

    @contextmanager
    def open(self, *roles: str) -> Iterator[Self]:
        gates = {
            role: _Gate(role, device, find_driver(self.description[role]["driver"], role).follows_wire, self.wire)
            for role, device in self.devices.items()
        }
        with Rig(self.array, self.look, gates, source=self.source, _open=self._open).open(*roles):
            if skipped := " and ".join(f"[{role}]" for role, gate in gates.items() if gate.skipped):
                if self.wire.dry_run:
                    raise DryRunEndError(f"What follows needs {skipped}, whose driver has no frames to show.")
                raise InputError(f"{self.source}: traces do not hold what passes to {skipped}, so it cannot replay.")
            yield self


@dataclass
class _Gate:
    """Stands between a rig and the opening and closing of one device."""

    role: str
    device: Device
    follows_wire: bool
    wire: Wire
    skipped: bool = False

    def open(self) -> None:
        if not self.follows_wire and self.wire.trace:
            _log.warning("The trace will not hold what passes to [%s].", self.role)
        self.skipped = not (self.follows_wire or self.wire.trace)
        self._run(self.device.open)

    def close(self) -> None:
        self._run(self.device.close)

    def _run(self, step: Callable[[], None]) -> None:
        """In a dry run, one device that wants an answer need not hide the frames of the others."""
        try:
            if not self.skipped:
                step()
        except (DryRunEndError, DeviceError) as error:
            end = error if isinstance(error, DryRunEndError) else error.__cause__
            if not isinstance(end, DryRunEndError):
                raise
            self.wire.frames.append(PlannedFrame(f"[{self.role}]", "...", str(end)))
