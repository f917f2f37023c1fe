import pytest

import hil
from hil.errors import BadReplyError
from simulators import Bench


def rig_with_range(bench, lowest_dbm):
    rig = bench.rig()
    read_dbm = rig.meter.read_dbm

    def limited():
        if (power_dbm := read_dbm()) < lowest_dbm:
            raise BadReplyError("The level is out of range.", out_of_range="below", limit_dbm=lowest_dbm)
        return power_dbm

    rig.meter.read_dbm = limited
    return rig


def test_a_null_below_a_detectors_range_is_kept_and_its_power_is_called_a_bound():
    bench = Bench.example("room")
    lowest_dbm = bench.read_dbm() - 6
    result = hil.adapt(rig_with_range(bench, lowest_dbm), readings=60, seed=1)
    assert "below the meter's range" in result.fault
    assert not result.reached
    assert bench.read_dbm() < lowest_dbm + 3


def test_a_detector_that_never_sees_the_signal_gives_no_level():
    with pytest.raises(hil.DeviceError, match="out of range"):
        hil.adapt(rig_with_range(Bench.example("room"), 0), readings=60, seed=1)


def test_a_check_does_not_blame_the_link_for_the_detectors_range():
    source = [{"direction_deg": [90, 84], "power_dbm": -50, "wanted": True}]
    bench = Bench.example("room", source=source, room=None)
    checkup = hil.check(rig_with_range(bench, -50), seed=1)
    assert checkup.discarded_readings > 6
    assert (checkup.faults, "floor" in checkup.unknown) == ((), True)
