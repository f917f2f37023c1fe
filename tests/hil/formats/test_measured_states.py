import numpy as np
import pytest

from hil.errors import InputError
from hil.formats.part_sections import AttenuatorSection, PhaseSection
from hil.formats.settings import validate
from tests.support.pattern_files import saved

TRUE = 0.8 * np.exp(-1j * np.radians(20 + 22.5 * np.arange(16)))


def gains(folder, section=PhaseSection, frequency_hz=2e9, **keys):
    return validate(section, keys, "rig.toml", "controller", "phase").build(folder, frequency_hz).gains


def measure(folder, name, codes=range(16), turn=1):
    for code in codes:
        s21 = TRUE[code] * turn
        saved(
            folder / f"{name(code)}.s2p", f"# GHz S RI R 50\n1 0 0 1 0 0 0 0 0\n2 0 0 {s21.real} {s21.imag} 0 0 0 0\n"
        )


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        (lambda code: f"PE44820-{code}_2.4GHz", {"bits": 4, "sense": "delay"}),
        (lambda code: f"{code:04b}", {}),
        (lambda code: f"word_0x{code:02X}", {}),
        (lambda code: f"state{code + 1}", {"first": 1}),
        (lambda code: f"V{code / 2:g}", {"step": 0.5}),
        (lambda code: f"{code / 2 - 3:g}V".replace(".", "p"), {"first": -3, "step": 0.5}),
    ],
)
def test_codes_come_from_the_number_that_differs_between_names(tmp_path, name, keys):
    measure(tmp_path / "states", name)
    assert gains(tmp_path, file="states", **keys) == pytest.approx(TRUE)


def test_a_missing_step_never_shifts_the_codes_silently(tmp_path):
    measure(tmp_path, lambda code: f"V{code / 2:g}", [code for code in range(16) if code != 7])
    with pytest.raises(InputError, match=r"add first = 0, step = 0\.5"):
        gains(tmp_path, file=".")
    with pytest.raises(InputError, match=r"no data for code 7 \(3\.5\)"):
        gains(tmp_path, file=".", step=0.5)
    assert gains(tmp_path, file=".", step=0.5, missing="interpolate") == pytest.approx(TRUE)
    assert gains(tmp_path, file=".", missing="skip") == pytest.approx(np.delete(TRUE, 7))
    with pytest.raises(InputError, match="15 states, and 4 bits make 16"):
        gains(tmp_path, file=".", missing="skip", bits=4)


def test_a_gap_too_wide_to_bridge_is_refused(tmp_path):
    measure(tmp_path, str, [0, 1, 14, 15])
    with pytest.raises(InputError, match="too far"):
        gains(tmp_path, file=".", missing="interpolate")


def test_a_reference_is_divided_out_and_folders_are_elements(tmp_path):
    for element, turn in ((2, 1), (10, 1j)):
        measure(tmp_path / "states" / f"channel{element}", str, range(4), turn)
    measure(tmp_path, lambda _: "thru", [0])
    expected = np.outer([1, 1j], TRUE[:4] / TRUE[0])
    assert gains(tmp_path, file="states", reference="thru.s2p") == pytest.approx(expected)


def test_typed_tables(tmp_path):
    saved(tmp_path / "a.csv", "Part 7\nCode;Loss (dB);Phase (°)\n1;6,0206;-90\n0;0;0\n")
    assert gains(tmp_path, file="a.csv") == pytest.approx([1, -0.5j], abs=1e-5)
    rows = [f"{e},{f},{c},{c * e * f * 10}" for e in (2, 1) for f in (1, 2) for c in (0, 1)]
    saved(tmp_path / "b.csv", "\n".join(["element,Frequency GHz,state,attenuation_db", *rows]))
    assert gains(tmp_path, AttenuatorSection, file="b.csv") == pytest.approx(np.array([[1, 0.1], [1, 0.01]]))
    with pytest.raises(InputError, match=r"holds 1e\+09, 2e\+09 Hz"):
        gains(tmp_path, AttenuatorSection, 3e9, file="b.csv")


def test_a_table_that_contradicts_the_sense_is_refused(tmp_path):
    saved(tmp_path / "a.csv", "code,phase_deg\n0,0\n1,90\n2,180\n3,270\n")
    with pytest.raises(InputError, match="rises with the code"):
        gains(tmp_path, file="a.csv", sense="delay")
    lagging = gains(tmp_path, file="a.csv", sense="delay", columns={"delay_deg": "phase_deg"})
    assert lagging == pytest.approx([1, -1j, -1, 1j])


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"sense": "delay"}, '"bits", or "file"'), ({"bits": 4}, '"sense"'), ({"bits": 4, "first": 1}, 'needs "file"')],
)
def test_keys_must_describe_one_kind_of_part(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        gains(tmp_path, **keys)


def test_a_measured_analogue_shifter(samples):
    keys = {"file": "analog_nanovna", "step": 0.5, "missing": "interpolate"}
    table = gains(samples / "phase_shifter", frequency_hz=5.79795e9, **keys)
    level_db = 20 * np.log10(np.abs(table))
    assert (len(table), round(level_db.min(), 1), round(level_db.max(), 1)) == (45, -10.9, -7.7)
    assert np.ptp(np.degrees(np.unwrap(np.angle(table)))) == pytest.approx(264, abs=1)
