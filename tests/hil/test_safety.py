"""Scripts that switch an output on and end badly."""

import signal
import subprocess
import sys

import pytest

from hil.safety import OutputGuard
from tests.support.instruments import served_with

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
GUARD = """
import os, signal, sys
from threading import Thread
from importlib.util import find_spec
from types import ModuleType
# Only the guard is imported, which is much quicker than the whole package.
package = ModuleType("hil"); package.__path__ = find_spec("hil").submodule_search_locations
sys.modules["hil"] = package
from hil.safety import OutputGuard, watch_signals
off = lambda: print("off", flush=True)
guard = OutputGuard("It", lambda: off(), leave_on=True)
"""


@pytest.mark.parametrize(
    ("script", "status"),
    [
        ("guard.arm()", 0),
        ("guard.arm(); 1 / 0", 1),
        ("guard.arm(); guard.release(); os._exit(0)", 0),
        ("guard.arm(); signal.signal(2, signal.default_int_handler); signal.raise_signal(2)", -2),
        ("guard.arm(); signal.raise_signal(15)", -15),
        ("signal.signal(15, lambda *_: sys.exit(7)); guard.arm(); signal.raise_signal(15)", 7),
        ("off = lambda: (signal.raise_signal(15), print('off', flush=True)); guard.arm(); guard.release()", -15),
        (
            "t = Thread(target=guard.arm)\nwith watch_signals(): t.start(); t.join(); signal.raise_signal(15)",
            -15,
        ),
        ("guard.arm()\nif not os.fork(): signal.raise_signal(15)\nos.wait()", 0),
    ],
)
def test_the_output_goes_off_exactly_once_and_the_script_ends_as_it_would_have(script, status):
    ran = subprocess.run([sys.executable, "-c", GUARD + script], capture_output=True, text=True, timeout=120)
    assert (ran.stdout, ran.returncode) == ("off\n", status), ran.stderr


def test_signal_handlers_are_put_back():
    before = signal.getsignal(signal.SIGTERM)
    guard = OutputGuard("It", lambda: None)
    guard.arm()
    guard.release()
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("ending", ["rig.devices['positioner'].move_to(90, 0)", ""])
def test_a_script_that_is_killed_or_never_closes_leaves_the_generator_off_and_the_table_still(tmp_path, ending):
    with served_with({"generator": "scpi", "positioner": {"speed_deg_s": 0.1}}) as served:
        generator, table = (served.servers[role].emulator for role in ("generator", "positioner"))
        script = (
            "import hil, sys; rig = hil.load_rig(sys.argv[1]); [each.open() for each in rig.devices.values()]; "
            f"print(flush=True); input(); {ending}"
        )
        command = [sys.executable, "-c", script, served.write_rig(tmp_path / "rig.toml")]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
            child.stdout.readline()
            assert generator.is_on
            child.stdin.write(b"\n")
            child.stdin.flush()
            while ending and not table.moving and child.poll() is None:
                with pytest.raises(subprocess.TimeoutExpired):
                    child.wait(0.02)
            if ending:
                child.terminate()
        assert child.returncode == (-signal.SIGTERM if ending else 0)
        assert not generator.is_on
        assert not table.moving
