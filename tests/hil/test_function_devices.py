import numpy as np
import pytest

import hil
from tests.support.home_built import CHANNELS, Room

ARRAY, LOOK = hil.Array.linear(8, spacing_wavelengths=0.5, frequency_hz=2.4e9), hil.Direction(90, 75)


def rig_of(room, **changes):
    def set_codes(phase_codes, attenuator_codes):
        assert all(type(code) is int for code in phase_codes + attenuator_codes)
        room.codes = phase_codes

    keys = {"set_codes": set_codes, "read_dbm": room.dbm, "phase_bits": 6, "sense": "delay", **changes}
    return hil.Rig.from_functions(ARRAY, LOOK, **keys)


def test_two_functions_calibrate_and_null_off_broadside():
    room = Room(bits=6, noise_db=0.02)
    room.sources = {75: -30.0}
    calibration = hil.calibrate(rig := rig_of(room, wiring={"cables": "A"}), seed=1).calibration
    errors_deg = np.angle(calibration.channel_gains, deg=True) - [degrees for _, degrees in CHANNELS]
    assert np.ptp(errors_deg) < 3
    room.sources[98] = -10.0
    result = hil.adapt(calibration.applied_to(rig), phase_lsbs=4, readings=60, seed=1)
    assert room.codes == result.codes.phase.tolist()
    assert room.sir_db(75, 98) > 10
    with pytest.raises(hil.InputError, match="cables A, and in the rig it is B"):
        calibration.applied_to(rig_of(room, wiring={"cables": "B"}))


@pytest.mark.parametrize(
    ("read_dbm", "message"),
    [
        (lambda: 1 / 0, r"read_dbm\(\) raised ZeroDivisionError"),
        (lambda: None, "returned None"),
        (lambda: 1j, "in dBm"),
    ],
)
def test_a_function_that_fails_is_a_device_fault_and_the_rig_is_closed(read_dbm, message):
    closed = []
    with pytest.raises(hil.DeviceError, match=message):
        hil.adapt(rig_of(Room(bits=6), read_dbm=read_dbm, on_close=lambda: closed.append(1)), readings=20)
    assert closed == [1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sense": None}, "go together"),
        ({"read_dbm": -30.0}, "without calling it"),
        ({"attenuator_bits": 4}, "step_db"),
    ],
)
def test_arguments_that_cannot_work_are_refused(changes, message):
    with pytest.raises(hil.InputError, match=message):
        rig_of(Room(bits=6), **changes)


def test_an_object_that_falls_short_is_told_what_it_lacks():
    class Board:
        def open(self): ...
        def close(self): ...
        def apply(self, codes, *, everything=False): ...

    with pytest.raises(hil.InputError, match=r"Board lacks the attribute quantizer and the method holds\(\)"):
        hil.Rig(ARRAY, LOOK, {"controller": Board()}).quiescent_codes()
