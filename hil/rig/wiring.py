"""Holding every driver to a dry run or a replay, including those that know of neither."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields
from typing import Self

from hil.devices import Device, Rig
from hil.errors import InputError
from hil.formats.driver_section import DryRunEndError, PlannedFrame, Wire
from hil.rig.plugins import find_driver

_log = logging.getLogger(__name__)


def wired(rig: Rig, wire: Wire) -> Rig:
    """``rig``, which was built with ``wire``, made unable to open hardware that ``wire`` says to leave alone."""
    if isinstance(rig, _WiredRig) or not (wire.dry_run or wire.trace or wire.replay):
        return rig
    return _WiredRig(**{each.name: getattr(rig, each.name) for each in fields(rig) if each.init}, wire=wire)


@dataclass(frozen=True, eq=False)
class _WiredRig(Rig):
    wire: Wire = field(default_factory=Wire)

    @contextmanager
    def open(self, *roles: str) -> Iterator[Self]:
        wanted = {role: self.device(role, Device) for role in roles or self.devices}  # type: ignore[type-abstract]
        apart = [role for role in wanted if not find_driver(self.description[role]["driver"], role).follows_wire]
        names = " and ".join(f"[{role}]" for role in apart)
        if apart and self.wire.replay:
            raise InputError(f"{self.source}: traces do not hold what passes to {names}, so this cannot be replayed.")
        if not self.wire.dry_run:
            if set(apart) - self._open:
                _log.warning("The trace will not hold what passes to %s.", names)
            with super().open(*roles):
                yield self
            return
        with ExitStack() as stack:
            for role, device in wanted.items():
                if role not in self._open and role not in apart:
                    self._open.add(role)
                    stack.callback(self._open.discard, role)
                    stack.callback(self._rehearse, role, device.close)
                    self._rehearse(role, device.open)
            if apart:
                raise DryRunEndError(f"What follows needs {names}, whose driver has no frames to show.")
            yield self

    def _rehearse(self, role: str, step: Callable[[], None]) -> None:
        """One device that wants an answer need not hide the frames of the others."""
        try:
            step()
        except DryRunEndError as end:
            self.wire.frames.append(PlannedFrame(f"[{role}]", "...", str(end)))
