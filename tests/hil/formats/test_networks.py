"""S-parameter files, written from a circuit's voltages and currents by the definitions in the specification."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.formats.measured_states import read_states
from hil.formats.touchstone import read_network, read_s_matrix
from tests.support.pattern_files import saved


def circuit(ports, seed=0, reciprocal=True):
    """Voltages and currents of the ports (rows) in as many independent experiments (columns)."""
    rng = np.random.default_rng(seed)
    z = rng.uniform(-15, 15, (ports, ports)) + 1j * rng.uniform(-15, 15, (ports, ports))
    return (z + z.T if reciprocal else z) + 120 * np.eye(ports), np.eye(ports)


def ratio(outputs, inputs):
    return np.asarray(outputs) @ np.linalg.inv(inputs)


def parameters(kind, volts, amps, ohms=50.0, normalized=False):
    root = np.sqrt(np.broadcast_to(ohms, len(volts)))[:, None]
    v, i = (volts / root, amps * root) if normalized or kind == "S" else (volts, amps)
    if kind in "HG":
        outputs, inputs = [v[0], i[1]], [i[0], v[1]]
        return ratio(outputs, inputs) if kind == "H" else ratio(inputs, outputs)
    return {"S": ratio(v - i, v + i), "Z": ratio(v, i), "Y": ratio(i, v)}[kind]


def pair(value, form="RI", separator=" "):
    level = {"RI": value.real, "MA": abs(value), "DB": 20 * np.log10(abs(value) + 1e-30)}[form]
    return f"{level:.12g}{separator}{value.imag if form == 'RI' else np.angle(value, deg=True):.12g}"


def record(rows, form="RI", frequency=2.4):
    return f"{frequency:g} " + "\n".join(" ".join(pair(value, form) for value in row) for row in rows) + "\n"


@settings(max_examples=200)
@given(
    ports=st.sampled_from([1, 2, 2, 2, 3, 4]),
    kind=st.sampled_from("SZYHG"),
    form=st.sampled_from(["RI", "MA", "DB"]),
    unit=st.sampled_from([("Hz", 2.4e9), ("kHz", 2.4e6), ("MHz", 2400), ("GHz", 2.4)]),
    shape=st.sampled_from([None, None, "Full", "Lower", "Upper"]),
    order=st.sampled_from(["12_21", "21_12"]),
    mixed=st.booleans(),
    seed=st.integers(0, 9999),
)
def test_random_matrices_read_back_in_every_spelling(
    tmp_path_factory, ports, kind, form, unit, shape, order, mixed, seed
):
    rng = np.random.default_rng(seed)
    kind = kind if kind in "SZY" or (ports == 2 and shape in (None, "Full")) else "S"
    volts, amps = circuit(ports, seed, reciprocal=shape in ("Lower", "Upper"))
    truth, ohms = parameters("S", volts, amps), np.full(ports, rng.choice([50.0, 75.0, 1.0]))
    words = [unit[0], kind, form, f"R {ohms[0]:g}"]
    words = [word for word in words if word not in ("GHz", "S", "MA", "R 50") or rng.random() < 0.5]
    head = "! Port impedance is as below\n# " + " ".join(rng.permutation(words)) + "\n"
    if shape:
        ohms[2:] = 30
        head = f"[Version] 2.0\n{head}[Number of Ports] {ports}\n" + f"[Two-Port Data Order] {order}\n" * (ports == 2)
        head += f"[Number of Frequencies] 1\n[Reference] {ohms[0]}\n{' '.join(map(str, ohms[1:]))}\n"
        head += f"[Matrix Format] {shape}\n[Begin Information]\n[Maker] x\n# MHz Y\n1 2 3\n[End Information]\n"
        if mixed and ports > 1 and kind in "SZY":
            volts = np.array([volts[1] - volts[0], *volts[2:], (volts[0] + volts[1]) / 2])
            amps = np.array([(amps[1] - amps[0]) / 2, *amps[2:], amps[0] + amps[1]])
            ohms = np.array([2 * ohms[0], *ohms[2:], ohms[0] / 2])
            head += f"[Mixed-Mode Order] D2,1 {' '.join(f'S{n + 1}' for n in range(2, ports))}\nC2,1\n"
        head += "[Network Data]\n"
    matrix = parameters(kind, volts, amps, ohms, normalized=not shape)
    rows = [row[: n + 1] if shape == "Lower" else row[n:] if shape == "Upper" else row for n, row in enumerate(matrix)]
    if ports == 2 and shape in (None, "Full"):
        rows = [(matrix if shape and order == "12_21" else matrix.T).ravel()]
    text = head + record(rows, form, unit[1]) + "[End]\n" * bool(shape)
    path = saved(
        tmp_path_factory.getbasetemp() / ("a.ts" if shape else f"a.s{ports}p"), rng.choice([text, text.lower()])
    )
    assert read_s_matrix(path, 2.4e9) == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_the_stated_wave_definition_is_followed(tmp_path, waves):
    volts, amps = circuit(3)
    z = np.array([30 + 20j, 60 - 15j, 50 + 5j])[:, None]
    scale = {"power": z.real**-0.5, "pseudo": z.real**0.5 / abs(z), "traveling": z**-0.5}[waves]
    s = ratio(scale * (volts - (z.conj() if waves == "power" else z) * amps), scale * (volts + z * amps))
    text = f"! S-parameter uses the {waves} definition\n# GHz S RI R\n{record(s)}"
    text += f"! Gamma 0 1 0 1\n! 0 1\n! Port Impedance{pair(z[0, 0])} {pair(z[1, 0])}\n!  {pair(z[2, 0])}\n"
    assert read_s_matrix(saved(tmp_path / "a.s3p", text), 2.4e9) == pytest.approx(parameters("S", volts, amps))


@pytest.mark.parametrize(("form", "nothing"), [("RI", "0 0"), ("DB", "0 0"), ("DB", "-999 0")])
def test_zeros_from_a_one_path_analyser_are_no_measurement(tmp_path, form, nothing):
    volts, amps = circuit(2)
    s = parameters("S", volts, amps, 75.0)
    for name, column in (("pair_1_2", s[:, 0]), ("pair_2_1", s[::-1, 1])):
        text = f"# GHz S {form} R 75\n{record([column], form).strip()} {nothing} {nothing}\n"
        path = saved(tmp_path / f"{name}.s2p", text)
        for alone in (path, tmp_path)[: 2 if name == "pair_1_2" else 1]:
            with pytest.raises(InputError, match=r"S\(2,2\).*one-path.*pair_2_1"):
                read_s_matrix(alone, 2.4e9)
    assert read_s_matrix(tmp_path, 2.4e9) == pytest.approx(parameters("S", volts, amps))


@pytest.mark.parametrize(
    ("sweep", "inside", "gap"),
    [
        ([2.4, 2.41, 2.42, 5.7, 5.71, 5.72], 5.705, 3.5),
        ([1, 1.01, 1.02, 3, 5, 5.01, 5.02], 3, 4),
        ([1, 1.01, 5], 1.005, 2),
        ([1, 1.01, 1.02, 1.03, 1.04, 1.5, 2, 2.5, 3], 1.2, None),
        ([0.001, 0.01, 0.1, 1, 10], 5, None),
    ],
)
def test_nothing_is_interpolated_across_a_gap(tmp_path, sweep, inside, gap):
    path = saved(tmp_path / "a.s1p", "# RI\n" + "".join(f"{each} 0.5 0\n" for each in sweep))
    assert read_s_matrix(path, inside * 1e9) == pytest.approx(0.5)
    if gap:
        with pytest.raises(InputError, match="gap of the sweep"):
            read_s_matrix(path, gap * 1e9)


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("# GHz MHz\n", "line 2: .*contradicts"),
        ("# GHz S RJ\n", 'line 2: "rj" has no meaning'),
        ("# R 0\n", "above zero"),
        ("#\n[Mixed-Mode Order] D1,2 D1,2\n", "line 3: .*each of the 2 ports once"),
        ("#\n[Reference] 50 75\n[Mixed-Mode Order] D1,2 C1,2\n", "one reference impedance"),
        ("#\n[Sparse Matrix Mapping]\n", "line 3: .*no keyword"),
        ("#\n[Begin Information]\n", "line 3: .*no .End Information"),
    ],
)
def test_what_cannot_be_followed_is_refused(tmp_path, head, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(tmp_path / "a.s2p", f"[Version] 2.0\n{head}[Network Data]\n1 .1 0 .2 0 .2 0 .1 0\n"))


def analyser_file(style, sweep):
    """``sweep`` goes from a term, such as "21", to its values at 2 and 3 GHz."""
    if style.startswith("citi"):
        form, name = {"citi": ("RI", "RI"), "citi segments": ("DB", "DBANGLE")}[style]
        text = "CITIFILE A.01.00\n#NA VERSION 1\nNAME CH1_DATA\nVAR Freq MAG 2\n"
        text += "".join(f"DATA S[{term[0]},{term[1]}] {name}\n" for term in sweep)
        text += (
            "VAR_LIST_BEGIN\n2e9\n3e9\nVAR_LIST_END\n"
            if form == "RI"
            else "SEG_LIST_BEGIN\nSEG 2e9 3e9 2\nSEG_LIST_END\n"
        )
        return text + "".join(f"BEGIN\n{pair(a, form, ',')}\n{pair(b, form, ',')}\nEND\n" for a, b in sweep.values())
    head, titles, form, separator, tail = {
        "pna": ("!CSV A.01.01\n!Date: 1 May\n\nBEGIN CH1_DATA\nFreq(Hz)", "S{0}(DB),S{0}(DEG)", "DB", ",", "END\n\n"),
        "pna parts": ("BEGIN CH1_DATA\nFreq(Hz)", "S{0}(REAL),S{0}(IMAG)", "RI", ",", "END\n"),
        "fieldfox": ("BEGIN CH1_DATA\nFreq(Hz)", "S{0} Lin Mag(U),S{0} Phase(°)", "MA", ",", "END\n"),
        "znb": ("# Version 1.00\n#\nfreq[Hz]", "re:Trc1_S{0};im:Trc1_S{0}", "RI", ";", ""),
        "znb db": ("freq[Hz]", "db:Trc2_S{0};ang:Trc2_S{0}", "DB", ";", ""),
        "plain": ("Frequency", "S{0}_Real,S{0}_Imaginary", "RI", ",", ""),
        "hfss": ("Freq [Hz]", '"dB(S({0[0]},{0[1]})) []","ang_deg(S({0[0]},{0[1]})) [deg]"', "DB", ",", ""),
    }[style]
    lines = [separator.join([head, *(titles.format(term) for term in sweep)])]
    for index, hertz in enumerate(("2000000000", "3000000000")):
        line = separator.join([hertz, *(pair(values[index], form, separator) for values in sweep.values())])
        lines.append(line.replace(".", ",") + ";" if separator == ";" else line)
    return "\n".join(lines) + "\n" + tail


STYLES = ["citi", "citi segments", "pna", "pna parts", "fieldfox", "znb", "znb db", "plain", "hfss"]


@pytest.mark.parametrize("style", STYLES)
@settings(max_examples=4)
@given(seed=st.integers(0, 999), ports=st.integers(2, 3))
def test_analysers_files_give_the_matrix(tmp_path_factory, style, seed, ports):
    s = np.array([parameters("S", *circuit(ports, seed + n, reciprocal=False)) for n in (0, 1)])
    sweep = {f"{m + 1}{n + 1}": s[:, m, n] for n in range(ports) for m in range(ports)}
    path = saved(tmp_path_factory.getbasetemp() / "sweep.dat", analyser_file(style, sweep))
    assert read_s_matrix(path, 3e9) == pytest.approx(s[1])


@pytest.mark.parametrize("style", STYLES)
def test_analysers_files_give_states(tmp_path, style):
    gains = 0.5 * np.exp(-0.7j * np.arange(1, 4))
    for code, gain in enumerate(gains):
        suffix = "cti" if "citi" in style else "csv"
        saved(tmp_path / f"state_{code}.{suffix}", analyser_file(style, {"21": [gain, gain / 2]}))
    saved(tmp_path / "notes.txt", "Measured on Monday\n")
    assert read_states(tmp_path, frequency_hz=2e9).gains.ravel() == pytest.approx(gains)


def test_one_citi_file_may_hold_every_state(tmp_path):
    text = "CITIFILE A.01.00\nVAR code MAG 2\nVAR freq MAG 2\nDATA S[2,1] MAGANGLE\n"
    text += "VAR_LIST_BEGIN\n0\n1\nVAR_LIST_END\nVAR_LIST_BEGIN\n2e9\n3e9\nVAR_LIST_END\n"
    path = saved(tmp_path / "a.cti", text + "BEGIN\n1,0\n0.5,0\n1,45\n0.5,90\nEND\n")
    assert read_states(path, frequency_hz=3e9).gains.ravel() == pytest.approx([0.5, 0.5j])
    with pytest.raises(InputError, match="line 1"):
        read_states(saved(path, text + "BEGIN\n1,0\n0.5,0\nEND\n"), frequency_hz=3e9)


def test_a_trace_with_no_phase_serves_an_attenuator_alone(tmp_path):
    for code in range(2):
        saved(tmp_path / f"{code}.csv", f"Freq(Hz),S21(DB)\n2e9,{-20 * code - 20}\n")
    assert read_states(tmp_path, "attenuator", 2e9).gains.ravel() == pytest.approx([0.1, 0.01])
    with pytest.raises(InputError, match=r"no column for the phase of S\(2,1\)"):
        read_states(tmp_path, "phase", 2e9)
