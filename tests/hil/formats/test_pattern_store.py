from pathlib import Path

import numpy as np
import pytest

from hil import InputError, PatternSet
from hil.formats.pattern_store import open_store, write_store

VERSION_1 = Path(__file__).parents[2] / "data" / "patterns_v1.hilp"


def test_a_version_1_store_opens():
    patterns = open_store(VERSION_1)
    assert patterns.port_names == ("H", "V")
    assert patterns.frequencies_hz.tolist() == [1e9]
    assert patterns.positions_m.tolist() == [[0, 0, 0], [0.1, 0, 0]]
    assert patterns.at(10, 20).tolist() == [[20 - 20j, 21 - 21j], [22 - 22j, 23 - 23j]]


def test_a_store_is_mapped_and_keeps_an_unknown_frequency(tmp_path):
    fields = np.random.default_rng(0).normal(size=(1, 3, 4, 5, 2, 2)) @ [1, 1j]
    stored = open_store(write_store(tmp_path / "a.hilp", PatternSet([0, 5, 10], [0, 1, 2, 3], [np.nan], fields)))
    assert isinstance(stored.fields, np.memmap)
    assert np.isnan(stored.frequencies_hz).all()
    np.testing.assert_allclose(stored.fields, fields, rtol=1e-6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-8], "header calls for"),
        (lambda data: data.replace(b'"version": 1', b'"version": 2'), "version 2 pattern store.*Upgrade"),
        (lambda data: data.replace(b'"ports"', b'"parts"'), "header is damaged"),
        (lambda data: data[:40], "header is damaged"),
        (lambda data: b"", "not a pattern store"),
    ],
)
def test_a_damaged_or_newer_store_is_refused(tmp_path, damage, message):
    (tmp_path / "a.hilp").write_bytes(damage(VERSION_1.read_bytes()))
    with pytest.raises(InputError, match=message):
        open_store(tmp_path / "a.hilp")
