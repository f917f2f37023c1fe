"""The emulators, driven by clients that are not ours."""

import numpy as np
import pytest
from pymeasure.instruments.agilent import Agilent8257D, AgilentE5062A
from pymeasure.instruments.keysight import KeysightPNA
from pymeasure.instruments.rohdeschwarz import FSL

import hil
from tests.support.instruments import served_with, small_bench

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
ENDS = {"read_termination": "\n", "write_termination": "\n", "visa_library": "@py"}


def true_output(served):
    return served.bench.field(served.bench.codes, 90, 90) * 10 ** (-50 / 20)


def test_pymeasure_sets_the_generator_and_reads_it_on_the_spectrum_analyser():
    with served_with({"generator": "keysight", "meter": "fsl"}) as served:
        generator = Agilent8257D(served.servers["generator"].visa, **ENDS)
        analyser = FSL(served.servers["meter"].visa, **ENDS)
        generator.frequency, generator.power = 2.4e9, -13
        generator.enable()
        assert (generator.frequency, generator.power, generator.is_enabled) == (2.4e9, -13, True)
        analyser.freq_center, analyser.freq_span, analyser.res_bandwidth = 2.401e9, 10e6, 1e4
        analyser.continuous_sweep_enabled = False
        marker = analyser.create_marker()
        analyser.single_sweep()
        marker.to_peak()
        assert marker.x == pytest.approx(2.4e9)
        assert marker.y == pytest.approx(20 * np.log10(abs(true_output(served))) - 3, abs=0.1)
        generator.disable()
        assert not generator.is_enabled
        assert marker.y > -50, "the trace is that of the last sweep"
        analyser.single_sweep()
        assert marker.y < -100
        assert generator.check_errors() == analyser.check_errors() == []
        generator.adapter.close()
        analyser.adapter.close()


def test_pymeasure_reads_s21_from_the_ena_as_a_binary_block():
    with served_with({"meter": "ena"}) as served:
        vna = AgilentE5062A(served.servers["meter"].visa, **ENDS)
        channel = vna.channels[1]
        channel.traces[1].parameter, channel.trace_format, channel.power = "S21", "POL", 0
        channel.start_frequency, channel.stop_frequency, channel.scan_points = 2.3e9, 2.5e9, 3
        vna.output_enabled, vna.trigger_source = True, "BUS"
        vna.trigger_single()
        real, imaginary = channel.data
        assert channel.frequencies.tolist() == [2.3e9, 2.4e9, 2.5e9]
        assert real + 1j * imaginary == pytest.approx([0, true_output(served) * 10**0.5, 0], rel=0.01)
        assert vna.pop_err()[0] == 0
        vna.adapter.close()


@pytest.mark.parametrize("form", ["ascii", "real32", "real64"])
def test_pymeasure_reads_s21_from_the_pna_in_each_format(form):
    with served_with({"meter": "pna"}) as served:
        vna = KeysightPNA(served.servers["meter"].visa, data_format=form, visa_library="@py")
        vna.write("CALC:PAR:MOD:EXT 'S21'; :SENSE:SWEEP:TYPE CW; POINTS 2; :SENS:FREQ:CW 2.4 GHz")
        vna.output_enabled = True
        vna.channels[1].single()
        trace = vna.channels[1].traces[1]
        assert trace.y_data_complex.astype(float) @ [1, 1j] == pytest.approx(
            [true_output(served) * 10**0.5] * 2, rel=0.01
        )
        assert vna.check_errors() == []
        vna.adapter.close()


def test_a_table_that_turns_clockwise_moves_every_source_anticlockwise():
    sources = [{"direction_deg": [90, 90], "power_dbm": 0, "wanted": True}, {"direction_deg": [70, 10], "power_dbm": 0}]
    with served_with({"positioner": {"speed_deg_s": 1e12, "elevation_limits_deg": [0, 90]}}, source=sources) as served:
        scene, table = served.bench.scene, served.servers["positioner"].emulator.connect()
        list(table.feed(b"P 30 0\n"))
        assert served.bench.interferers()[0].separation_deg(hil.Direction(70, 40)) < 1e-6
        list(table.feed(b"P 0 20\n"))
        # The array looks up, so the source falls below its horizon.
        assert scene.direction(scene.sources[0], 0).separation_deg(hil.Direction(110, 90)) < 1e-6
    assert scene.direction(scene.sources[0], 0) == hil.Direction(90, 90)


def test_two_things_cannot_feed_the_source():
    with pytest.raises(hil.InputError, match="feeds the source itself"):
        served_with({"meter": "pna", "generator": "scpi"}).__enter__()


def test_each_source_has_its_own_polarization():
    sources = [{"direction_deg": [90, 70], "power_dbm": 0, "polarization": name} for name in ("theta", "rhcp", "phi")]
    powers = (np.abs(small_bench(None, source=sources).scene.arrivals(0)) ** 2).sum(axis=1)
    assert powers / powers[0] == pytest.approx([1, 0.5, 0], abs=1e-9)
