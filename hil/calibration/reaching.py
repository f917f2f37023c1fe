"""Reaching every device of a rig, so that one run names all that do not answer."""

from contextlib import ExitStack
from dataclasses import replace

from hil.calibration.findings import Fault
from hil.devices import Positioner, Rig
from hil.errors import DeviceError


def reach_devices(rig: Rig, stack: ExitStack) -> tuple[dict[str, str], list[Fault]]:
    """Open each device into ``stack`` and ask it something harmless. Gives the answers, and what is amiss in them."""
    # The generator would otherwise open with the meter, and its failure would pass for the meter's.
    quiet = replace(rig, devices={role: each for role, each in rig.devices.items() if role != "generator"})
    answers: dict[str, str] = {}
    failures: dict[str, str] = {}
    faults: list[Fault] = []
    for role in sorted(rig.devices, key=lambda role: role == "generator"):
        try:
            stack.enter_context((rig if role == "generator" else quiet).open(role))
            answers[role] = _ask(rig, role, faults)
        except DeviceError as error:
            failures[role] = str(error)
    if failures:
        lines = [f"[{role}] {message}" for role, message in failures.items()]
        if answers:
            lines.append("Reached: " + ", ".join(f"[{role}]" for role in answers) + ".")
        details = {}
        if "controller" in rig.devices:
            latched = "controller" in answers
            lines.append("The quiescent beam is latched." if latched else "The hardware's state is unknown.")
            details["hardware"] = "quiescent" if latched else "unknown"
        raise DeviceError("\n".join(lines), devices={**answers, **failures}, unreachable=list(failures), **details)
    return answers, faults


def _ask(rig: Rig, role: str, faults: list[Fault]) -> str:
    device = rig.devices[role]
    if role == "controller":
        rig.controller.apply(rig.quiescent_codes(), everything=True)
        if not rig.description.get(role, {}).get("acknowledge", rig.description.get(role, {}).get("driver") != "text"):
            return "the quiescent beam was sent; it acknowledges nothing, so only readings can show that it listens"
        return "took the quiescent beam"
    if isinstance(device, Positioner):
        return "at azimuth {:g}, elevation {:g} deg".format(*device.position_deg())
    return "connected"
