"""The driver through the real SoapySDR library, with a small module of our own as the radio."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hil.digital import Alignment, Tuning
from hil.errors import DeviceError, InputError
from hil.formats.alignment_file import write_alignment
from hil.rig.loading import build_rig
from tests.support.environment import unavailable

ARRAY = {"frequency_hz": 1e9, "geometry": {"kind": "linear", "elements": 2, "spacing_m": 0.1}, "look_deg": [0, 0]}


def rig_with(fault=0, **keys):
    section = {"driver": "soapy", "device": f"driver=ramp,fault={fault}", "sample_rate_hz": 1e6, "gain_db": 10}
    return build_rig({"array": ARRAY, "receiver": {**section, "block_samples": 250, **keys}}, "rig.toml")


@pytest.fixture(scope="module")
def _library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    with pytest.MonkeyPatch.context() as patch:
        # No module but ours is loaded, so nothing looks for real radios.
        patch.setenv("SOAPY_SDR_ROOT", str(folder))
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(folder))
        for binding in Path("/usr/lib/python3/dist-packages").glob("*SoapySDR*"):
            (folder / binding.name).symlink_to(binding)
        patch.syspath_prepend(folder)
        source = Path(__file__).with_name("ramp_radio.cpp")
        try:
            __import__("SoapySDR")
            subprocess.run(["g++", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "ramp.so"], check=True)
        except (ImportError, OSError, subprocess.CalledProcessError) as error:
            unavailable(f"SoapySDR's binding, its headers or g++ is missing: {error}")
        yield


@pytest.mark.usefixtures("_library")
class TestThroughTheLibrary:
    def test_short_reads_are_joined_and_channels_come_in_the_order_asked(self):
        with rig_with(channels=[3, 2]).open() as rig:
            blocks = [rig.devices["receiver"].read() for _ in range(2)]
        samples = np.hstack([each.samples for each in blocks])
        np.testing.assert_array_equal(samples, np.arange(500) / 4096 + np.array([[1j], [0.5j]]))
        assert [(each.overflow, each.clipped) for each in blocks] == [(False, (0,))] * 2

    @pytest.mark.parametrize("fault", [-4, 7])
    def test_a_loss_flags_its_block_whether_reported_or_seen_in_the_timestamps(self, fault):
        with rig_with(fault).open() as rig:
            assert [rig.devices["receiver"].read().overflow for _ in range(3)] == [False, True, False]

    def test_queued_samples_are_discarded(self):
        with rig_with().open() as rig:
            rig.devices["receiver"].discard()
            assert rig.devices["receiver"].read().samples.real.min() > 0

    def test_the_keys_for_usrps_pass_through_the_binding(self):
        keys = {
            "time_source": "external",
            "timed_tuning": True,
            "lo_sources": ["internal", "external"],
            "lo_export": [1],
        }
        with rig_with(**keys, subdevices="A:0", stream_args={"first": 1024}).open() as rig:
            assert rig.devices["receiver"].read().samples[0, 0] == 0.25

    def test_a_stream_error_is_raised(self):
        with rig_with(-2).open() as rig:
            rig.devices["receiver"].read()
            with pytest.raises(DeviceError, match="STREAM_ERROR"):
                rig.devices["receiver"].read()

    def test_a_gain_that_the_radio_clamps_is_an_error(self):
        with pytest.raises(DeviceError, match="40, 40 dB, not 50, 50"), rig_with(gain_db=50).open():
            pass

    def test_an_alignment_is_used_only_if_the_phases_repeat(self, tmp_path):
        path = str(write_alignment(tmp_path / "a.toml", Alignment(Tuning(2, 1e9), [0, 0], [1, 1j])))
        with pytest.raises(InputError, match="phases_repeat"), rig_with(alignment=path).open():
            pass
        with rig_with(alignment=path, phases_repeat=True).open() as rig:
            assert rig.devices["receiver"].read().samples[1, 0] == pytest.approx(0.5)


def test_a_device_without_a_driver_is_refused_as_the_rig_loads():
    with pytest.raises(InputError, match="must name its driver"):
        rig_with(device="serial=1")


def test_a_missing_binding_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    with pytest.raises(InputError, match="python3-soapysdr"), rig_with().open():
        pass
