import pytest

import hil
from hil.driver import Wire
from tests.support.instruments import rig_of, served_with


@pytest.fixture
def served():
    with served_with({"generator": "keysight"}) as served:
        yield served


def emulator(served):
    return served.servers["generator"].emulator


@pytest.mark.parametrize("model", ["scpi", "keysight", "rohde_schwarz"])
def test_it_comes_on_with_the_meter_sets_the_level_and_goes_off(model):
    levels = []
    with served_with({"generator": model}) as served:
        for power_dbm in (-10, -16):
            with rig_of(served, generator={"power_dbm": power_dbm}).open("meter") as rig:
                levels.append(rig.meter.read_dbm())
            assert not emulator(served).is_on
    assert levels[0] > -40
    assert levels[0] - levels[1] == pytest.approx(6, abs=0.1)


def test_it_stays_off_for_a_command_that_only_sets_the_controller(served):
    with rig_of(served).open("controller"):
        assert not emulator(served).is_on


def test_it_is_switched_off_unless_the_rig_turns_it_on(served):
    emulator(served).execute("OUTP ON")
    with rig_of(served, generator={"output": None}).open():
        assert not emulator(served).is_on


def test_it_is_on_for_every_reading_of_an_adaptation(served):
    states = []
    hil.adapt(rig_of(served), optimizer="ga", readings=6, on_reading=lambda _: states.append(emulator(served).is_on))
    assert set(states) == {True}
    assert not emulator(served).is_on


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"power_dbm": 10, "max_power_dbm": None}, "above max_power_dbm = 0"),
        ({"max_power_dbm": -20}, "above max_power_dbm = -20"),
        ({"setup": ["ROSC:SOUR EXT;:output:state on"]}, "The driver switches the output"),
    ],
)
def test_a_rig_that_breaks_its_limit_does_not_load(served, keys, message):
    with pytest.raises(hil.InputError, match=message):
        rig_of(served, generator=keys)


@pytest.mark.parametrize("keys", [{"setup": ["POW 15"]}, {"frequency_hz": 2e11}, {"power_dbm": -140}])
def test_it_never_goes_on_at_a_level_or_frequency_that_was_not_asked_for(served, keys):
    heard, execute = [], emulator(served).execute
    emulator(served).execute = lambda line: heard.append(line) or execute(line)
    with pytest.raises(hil.DeviceError, match=r"was asked for|-222"):
        rig_of(served, generator=keys).open().__enter__()
    assert "OUTP ON" not in heard


def test_it_is_left_on_only_when_asked_and_after_a_run_that_ends_well(served):
    rig = rig_of(served, Wire(leave_on=True))
    with rig.open():
        pass
    assert emulator(served).is_on
    for error in (RuntimeError, KeyboardInterrupt, SystemExit):
        with pytest.raises(error), rig.open():
            raise error
        assert not emulator(served).is_on


def test_one_that_was_left_on_goes_off_if_another_device_fails_to_close(served):
    rig = rig_of(served, Wire(leave_on=True))
    close = rig.controller.close
    rig.controller.close = lambda: close() or 1 / 0
    with pytest.raises(ZeroDivisionError), rig.open():
        pass
    assert not emulator(served).is_on


def test_it_goes_off_over_a_link_that_has_broken(served):
    with rig_of(served).open() as rig:
        rig.devices["generator"]._instrument.channel.link._drop()
    assert not emulator(served).is_on


def test_one_that_will_not_go_off_is_reported(served):
    execute = emulator(served).execute
    emulator(served).execute = lambda line: b"" if line == "OUTP OFF" else execute(line)
    with pytest.raises(hil.DeviceError, match="generator MAY STILL BE ON"), rig_of(served).open():
        pass
