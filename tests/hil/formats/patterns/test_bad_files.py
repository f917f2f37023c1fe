import pickle
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.formats.patterns import read_patterns
from tests.support.pattern_files import WRITERS, Antenna, error_of, saved

GRID = {"theta": np.arange(0, 181, 45.0), "phi": np.arange(0, 361, 90.0)}
GOOD = {name: write(Antenna(), **GRID) for name, write in WRITERS.items()}
JUNK = ["", " ", "\n", "nan", "inf", "-", "1e999", "9" * 30, "-1", "0", "x", ",", '"', "#", "\0", "é", "1e29"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bad")


def refusal(path, text):
    with pytest.raises(InputError, match=rf"{re.escape(path.name)}, line \d+") as caught:
        read_patterns(saved(path, text))
    return str(caught.value)


def a_row(name):
    """The file's lines, and the index of one in the middle of its rows."""
    lines = GOOD[name].split("\n")
    return lines, len(lines) - (8 if name == "a.out" else 3)


@pytest.mark.parametrize("name", WRITERS)
@given(data=st.data())
def test_any_antenna_and_grid_reads_back(folder, name, data):
    step = data.draw(st.sampled_from([5.0, 22.5, 30.0]))
    starts = data.draw(st.tuples(st.integers(0, 2), st.integers(-8, 8)))
    theta, phi = (step * (start + np.arange(data.draw(st.integers(2, 4)))) for start in starts)
    antenna = Antenna(data.draw(st.tuples(*[st.floats(-0.2, 0.2)] * 3)))
    patterns = read_patterns(saved(folder / name, WRITERS[name](antenna, theta=theta, phi=phi)))
    assert patterns.fields.shape[1:3] == (len(theta), len(phi))
    assert error_of(patterns, antenna) < 2e-4


@pytest.mark.parametrize("name", WRITERS)
@given(data=st.data())
def test_damage_gives_finite_patterns_or_an_input_error(folder, name, data):
    words = re.split(r"([\s,]+)", GOOD[name])
    for _ in range(data.draw(st.integers(1, 2))):
        words[data.draw(st.integers(0, 150) | st.integers(0, len(words) - 1))] = data.draw(st.sampled_from(JUNK))
    try:
        assert np.isfinite(read_patterns(saved(folder / name, "".join(words))).fields).all()
    except InputError as error:
        assert name in str(error)  # noqa: PT017


@pytest.mark.parametrize("name", ["a.ffs", "a.ffe", "a.ffd", "a.out"])
@given(share=st.floats(0, 1))
def test_a_format_with_counts_is_refused_wherever_it_is_cut(folder, name, share):
    end = GOOD[name].index(" EN ") if name == "a.out" else len(GOOD[name]) - 2
    assert refusal(folder / name, GOOD[name][: round(share * end)])


@pytest.mark.parametrize("name", WRITERS)
def test_empty_foreign_and_damaged_rows_are_refused_with_file_and_line(folder, name):
    lines, row = a_row(name)
    path = folder / name
    refusal(path, "")
    refusal(path, "Dear colleague,\nthe patterns follow.\n")
    refusal(path, "\n".join(lines[: row + 1]))
    refusal(path, "\n".join(lines[:row] + lines[row + 1 :]))
    for junk in ("NaN", "inf", "****"):
        damaged = [*lines[:row], re.sub(r"[^\s,]+$", junk, lines[row]), *lines[row + 1 :]]
        assert f"line {row + 1}:" in refusal(path, "\n".join(damaged))


@pytest.mark.parametrize("name", ["a.ffs", "a.ffe", "a.ffd", "a.out", "a.cut"])
def test_more_rows_than_stated_are_refused(folder, name):
    lines, row = a_row(name)
    assert refusal(folder / name, "\n".join([*lines[: row + 1], *lines[row:]]))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.ffs", "\n5 5\n", "\n9000000 9000000\n"),
        ("a.ffs", "\n1\n", "\n2000000000\n"),
        ("a.ffe", "Phi Samples: 5", "Phi Samples: 4000000000"),
        ("a.ffd", "180 5", "180 9000000"),
        ("a.ffd", "Frequencies 1", "Frequencies 1000000000"),
        ("a.cut", " 5 ", " 5000000000 "),
        ("a.out", "0 5 5 1000", "0 99999 99999 1000"),
    ],
)
def test_a_header_past_the_limits_is_refused_before_memory_is_taken(folder, name, old, new):
    tracemalloc.start()
    try:
        assert "the limit is" in refusal(folder / name, GOOD[name].replace(old, new, 1))
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", [*WRITERS, "a.xlsx", "a.hilp", "a.pkl"])
def test_a_pickle_is_refused(folder, name):
    (folder / name).write_bytes(pickle.dumps({"fields": np.zeros(3)}))
    with pytest.raises(InputError, match=re.escape(name)):
        read_patterns(folder / name)


@pytest.mark.parametrize("name", WRITERS)
def test_lines_are_counted_right_across_the_pieces_of_a_long_file(folder, name):
    lines = WRITERS[name](Antenna(), theta=np.arange(0, 181, 4.0), phi=np.arange(0, 361, 8.0)).split("\n")
    row = len(lines) - 20
    lines.insert(row - 1, " ")
    (folder / name).write_bytes("\r\n".join(lines).encode())
    assert error_of(read_patterns(folder / name), Antenna()) < 2e-4
    lines[row] = re.sub(r"[^\s,]+$", "nan", lines[row])
    assert f"line {row + 1}:" in refusal(folder / name, "\n".join(lines))
