from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.formats.pattern_store import open_store
from hil.measurement import measure_beam, measure_elements
from tests.support.instruments import FAST_TABLE, LINE, rig_of, served_with

RANGE = {"meter": "pna", "positioner": FAST_TABLE}
ROUGH = {"gain_db": 1.0, "phase_deg": 30.0, "bit_phase_deg": 0.15}
FOUR = {"geometry": LINE | {"elements": 4}, "taper": None}
PHI = [60, 70, 80, 90, 100, 110]


def true_responses(bench, result):
    """Each element's transmission at code 0, from the simulator's truth."""
    theta, phi = np.meshgrid(result.theta_deg, result.phi_deg, indexing="ij")
    return bench.scene.array.response(theta, phi) * bench.chain.excitation(bench.power_on_codes) * 10 ** (-40 / 20)


def error_db(measured, true):
    return 20 * np.log10(np.linalg.norm(measured - true) / np.linalg.norm(true))


def stop_after(count):
    def on_position(done, total):
        if done == count:
            raise KeyboardInterrupt

    return on_position


def test_nulls_computed_from_the_measured_store_hold_on_the_bench(tmp_path):
    nulls, look = [hil.Direction(90, 112.5), hil.Direction(90, 57)], hil.Direction(90, 85)
    with served_with(RANGE, errors=ROUGH) as served:
        result = measure_elements(rig_of(served), tmp_path / "m.hilp", phi_deg=range(40, 141, 10))
        assert served.servers["positioner"].emulator.position_deg().tolist() == [0, 0]
    assert result.shortfall is None

    def depths_db(rig):
        codes = rig.quantizer.quantize(hil.null_steering(rig.array, look, nulls))
        field = np.abs(served.bench.field(codes, 90, [look.phi_deg, *(null.phi_deg for null in nulls)]))
        return 20 * np.log10(field[1:] / field[0])

    assert depths_db(rig_of(served, array={"patterns": str(result.store), "polarization": "theta"})).max() < -35
    assert depths_db(rig_of(served)).max() > -25


def test_a_flat_array_on_two_axes_is_measured_through_its_pole(tmp_path):
    array = {
        "geometry": {"kind": "rectangular", "elements": [2, 2], "spacing_wavelengths": 0.5},
        "look_deg": [0, 0],
        "taper": None,
    }
    table = FAST_TABLE | {"up": "-y", "clockwise": False, "elevation_limits_deg": [-45, 45]}
    source = [{"direction_deg": [0, 0], "power_dbm": -50, "wanted": True}]
    with served_with(
        RANGE | {"positioner": table}, array=array, true_array=None, source=source, errors=ROUGH
    ) as served:
        rig = rig_of(served)
        rig = replace(rig, array=replace(rig.array, polarization="rhcp"))
        result = measure_elements(rig, tmp_path / "m.hilp", theta_deg=[-30, 0, 30], phi_deg=[0, 60])
    assert (result.phi_deg.tolist(), result.positions) == ([0, 60, 180, 240], 5)
    stored = rig_of(served, array={"patterns": str(result.store), "polarization": "rhcp"}).array
    assert (
        error_db(stored.response(result.theta_deg[:, None], result.phi_deg), true_responses(served.bench, result)) < -40
    )


def test_a_table_that_turns_the_other_way_than_the_rig_says_is_noticed(tmp_path):
    with served_with(RANGE, array=FOUR, errors=ROUGH) as served:
        result = measure_elements(rig_of(served, positioner={"clockwise": False}), tmp_path / "m.hilp", phi_deg=PHI)
    assert "mirror image" in result.shortfall


def test_noise_is_not_passed_off_as_patterns(tmp_path):
    with served_with(RANGE, array=FOUR, meter={"floor_dbm": -30.0}) as served:
        assert "mostly noise" in measure_elements(rig_of(served), tmp_path / "m.hilp", phi_deg=PHI[:3]).shortfall


def test_an_interrupted_measurement_resumes_and_takes_out_a_change_of_cable_phase(tmp_path, caplog):
    out = tmp_path / "m.hilp"
    with served_with(RANGE, array=FOUR) as served:
        with pytest.raises(KeyboardInterrupt, match="4 of 6 positions"):
            measure_elements(rig_of(served), out, phi_deg=PHI, on_position=stop_after(4))
        assert not out.exists()
        assert not served.servers["meter"].emulator.is_on
        with (tmp_path / "m.measuring.jsonl").open("a") as log:
            log.write('{"azimuth_deg": 10.0, "eleva')
        served.bench.chain.channel_gains *= 1j
        before = served.bench.readings
        result = measure_elements(rig_of(served), out, phi_deg=PHI)
        assert (result.resumed_positions, result.readings) == (4, served.bench.readings - before)
        assert "New readings are corrected" in caplog.text
        assert error_db(result.responses * 1j, true_responses(served.bench, result)) < -45
        assert measure_elements(rig_of(served), out, phi_deg=PHI[:1]).resumed_positions == 0
    assert len(open_store(tmp_path / "m.1.hilp").phi_deg) == 6


def test_a_measurement_is_not_resumed_with_another_plan_or_set_up(tmp_path):
    out = tmp_path / "m.hilp"
    with served_with(RANGE, array=FOUR) as served:
        with pytest.raises(KeyboardInterrupt):
            measure_elements(rig_of(served), out, phi_deg=PHI, on_position=stop_after(2))
        kept = (tmp_path / "m.measuring.jsonl").read_bytes()
        with pytest.raises(hil.InputError, match="differs in positions_deg"):
            measure_elements(rig_of(served), out, phi_deg=PHI[1:])
        served.bench.chain.channel_gains[0] *= -1
        with pytest.raises(hil.InputError, match="set-up has changed"):
            measure_elements(rig_of(served), out, phi_deg=PHI)
        assert measure_elements(rig_of(served), out, phi_deg=PHI[:1], restart=True).resumed_positions == 0
    assert (tmp_path / "m.measuring.1.jsonl").read_bytes() == kept


def test_readings_taken_after_the_generator_went_off_are_not_kept(tmp_path):
    with served_with({"generator": "scpi", "positioner": FAST_TABLE}, array=FOUR) as served:

        def trip(done, total):
            if done == 2:
                served.servers["generator"].emulator.reset()

        with pytest.raises(hil.DeviceError, match=r"\[generator\] may have gone off.* 2 of 6 positions"):
            measure_beam(rig_of(served), tmp_path / "m.hilp", phi_deg=PHI, on_position=trip)
        result = measure_beam(rig_of(served), tmp_path / "m.hilp", phi_deg=PHI)
    true = np.abs(served.bench.field(served.bench.codes, 90, PHI)) * 10 ** (-50 / 20)
    assert error_db(result.responses[0, :, 0], true) < -45


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: lines, None),
        (lambda lines: [lines[0].replace('"format_version": 1', '"format_version": 2'), *lines[1:]], "version 2"),
        (lambda lines: [lines[0], lines[2]], "line 2: it is damaged"),
    ],
)
def test_a_version_1_log_is_resumed_unless_it_is_newer_or_has_lost_a_line(tmp_path, change, message):
    lines = (Path(__file__).parents[2] / "data/measurement_log_v1.jsonl").read_text().splitlines()
    (tmp_path / "m.measuring.jsonl").write_text("\r\n".join(change(lines)), encoding="utf-16")
    with served_with(RANGE, array=FOUR, true_array=None) as served:
        if message is None:
            assert measure_beam(rig_of(served), tmp_path / "m.hilp", phi_deg=[80, 90, 100]).resumed_positions == 2
        else:
            with pytest.raises(hil.InputError, match=message):
                measure_beam(rig_of(served), tmp_path / "m.hilp", phi_deg=[80, 90, 100])
