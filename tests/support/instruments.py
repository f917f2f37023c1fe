"""A small served bench with instruments on it."""

from contextlib import contextmanager

from hil.rig.loading import build_rig
from simulators import Bench, serve
from simulators.settings import merged

FAST_TABLE = {"speed_deg_s": 1e5}
LINE = {"kind": "linear", "elements": 8, "spacing_wavelengths": 0.5, "axis": "x"}


def small_bench(instruments, **changes):
    """Eight coupled dipoles and one source, with a quiet meter and no noise."""
    keys = {
        "array": {"geometry": LINE, "taper": None},
        "source": [{"direction_deg": [90, 90], "power_dbm": -50, "wanted": True}],
        "noise": None,
        "meter": {"noise_db": 0.01},
    }
    return Bench.reference(**keys | changes, instruments=instruments)


@contextmanager
def served_with(instruments, **changes):
    with serve(small_bench(instruments, **changes), timeout_s=5) as served:
        for keys in served.rig.values():
            if isinstance(keys, dict) and "visa" in keys:
                # Looking for a vendor's library costs a tenth of a second on each connection.
                keys["visa_library"] = "@py"
        yield served


def rig_of(served, wire=None, **changes):
    """The rig that reaches a served bench, with keys of its sections replaced."""
    return build_rig(merged(served.rig, changes), "rig.toml", wire=wire)
