"""Served benches of T/R modules, and the frames that a driver would send them."""

from contextlib import contextmanager

from hil.driver import Wire
from hil.rig.loading import build_rig
from simulators import Bench, serve

STEADY = {"source": [{"direction_deg": [10, 0], "power_dbm": -75, "wanted": True}], "errors": None, "meter": None}


@contextmanager
def served_rig(example, hardware=None, keys=None, wire=None, timeout_s=2.0, **changes):
    """Gives the rig and the served bench. ``hardware`` changes the bench's controller, and ``keys`` the rig's."""
    bench = Bench.example(example, controller=hardware or {}, **{**STEADY, **changes})
    with serve(bench, timeout_s=timeout_s) as served:
        contents = {**served.rig, "controller": {**served.rig["controller"], **(keys or {})}}
        yield build_rig(contents, "rig.toml", wire=wire), served


def board_of(served):
    return served.servers["controller"].emulator.board


def rig_of(controller, elements=8, wire=None, path="rig.toml"):
    array = {"frequency_hz": 1e10, "geometry": {"kind": "linear", "elements": elements, "spacing_m": 0.014}}
    keys = {"bridge": {"kind": "buspirate", "port": "/no/such/port"}, **controller}
    return build_rig({"array": {**array, "look_deg": [0, 0]}, "controller": keys}, path, wire=wire)


@contextmanager
def dry_controller(controller, elements=8, path="rig.toml"):
    """Gives the open controller, and a function that takes the frames since it was last called."""
    wire = Wire(dry_run=True)

    def take(attribute="data"):
        frames = [getattr(frame, attribute) for frame in wire.frames]
        wire.frames.clear()
        return frames

    with rig_of(controller, elements, wire, path).open() as rig:
        yield rig.controller, take
