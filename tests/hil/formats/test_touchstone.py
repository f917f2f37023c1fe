import pickle
import re
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.formats.touchstone import read_s_matrix
from tests.support.pattern_files import saved

TWO_PORT = "! a comment\n# MHz S RI R 50\n100 0.11 0 0.21 0 0.12 0 0.22 0\n200 0.11 0 0 0.21 0.12 0 0.22 0\n"


def test_two_port_order_and_interpolation_round_the_circle(tmp_path):
    path = saved(tmp_path / "a.S2P", TWO_PORT + "! noise\n100 1.5 0.3 40 0.2\n")
    assert read_s_matrix(path, 100e6).tolist() == [[0.11, 0.12], [0.21, 0.22]]
    assert read_s_matrix(path, 150e6)[1, 0] == pytest.approx(0.21 * np.exp(0.25j * np.pi))
    with pytest.raises(InputError, match="no data at 3e"):
        read_s_matrix(path, 300e6)


def test_another_reference_impedance_is_converted(tmp_path):
    assert read_s_matrix(saved(tmp_path / "a.s1p", "# GHz S MA R 75\n1 0 0\n"), 1e9) == pytest.approx(0.2)


def test_version_2_with_half_a_matrix(tmp_path):
    text = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 3\n[Number of Frequencies] 1\n[Reference]\n50 50 50\n"
    text += "[Matrix Format] Lower\n[Network Data]\n1 .1 0\n.2 0 .3 0\n.4 0 .5 0 .6 0\n[End]\n"
    assert read_s_matrix(saved(tmp_path / "a.ts", text), 1e9)[0].tolist() == [0.1, 0.2, 0.4]


def test_pairs_from_a_one_path_analyser_make_a_matrix(tmp_path):
    for first, second in ((1, 2), (2, 10), (10, 1)):
        line = f"1 {first / 100} 0 {first * second / 100} 0 0 0 0 0"
        saved(tmp_path / f"run7_{first}_{second}.s2p", f"# GHz S RI R 50\n{line}\n")
    assert read_s_matrix(tmp_path, 1e9) * 100 == pytest.approx(np.array([[1, 2, 10], [2, 2, 20], [10, 20, 10]]))
    (tmp_path / "run7_2_10.s2p").unlink()
    with pytest.raises(InputError, match="no file holds"):
        read_s_matrix(tmp_path, 1e9)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", "", "line 1: it holds no"),
        ("a.s2p", TWO_PORT[:-8], "line 4: the data is cut short"),
        ("a.s2p", TWO_PORT.replace("0.21 0 ", "nan 0 "), "line 3: it holds NaN"),
        ("a.s3p", TWO_PORT, "line 4: .* 3 ports"),
        ("a.s2p", "x,y\n1,2\n", "line 1: .* option line"),
        ("a.s999999p", TWO_PORT, "the limit is 4,096"),
        ("a.ts", "[Version] 2.0\n[Number of Ports] 999999\n", "line 2: .* the limit"),
    ],
)
def test_bad_files_are_refused_with_the_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_s_matrix(saved(tmp_path / name, text), 100e6)


@given(index=st.integers(0, 54), junk=st.sampled_from(["", "\n", "x", "nan", "1e999", "#", "!", "[", "-1", "DB"]))
def test_damage_gives_a_finite_matrix_or_an_input_error(tmp_path_factory, index, junk):
    words = re.split(r"(\s)", TWO_PORT)
    words[index] = junk
    try:
        assert np.isfinite(read_s_matrix(saved(tmp_path_factory.getbasetemp() / "a.s2p", "".join(words)), 1e8)).all()
    except InputError as error:
        assert "a.s2p" in str(error)  # noqa: PT017


def test_a_pickled_network_is_not_loaded(tmp_path):
    import skrf

    (tmp_path / "a.s1p").write_bytes(pickle.dumps(skrf.Network(f=[1], f_unit="GHz", s=[0.5])))
    with pytest.raises(InputError, match="binary"):
        read_s_matrix(tmp_path / "a.s1p", 1e9)


def test_without_scikit_rf_the_error_gives_the_fix(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.network", None)
    with pytest.raises(InputError, match=r'pip install "\.\[touchstone\]"'):
        read_s_matrix(saved(tmp_path / "a.s2p", TWO_PORT), 1e8, reference_ohm=75)
