import json
from dataclasses import replace

import numpy as np
import pytest

from hil.errors import InputError
from hil.formats.patterns import read_patterns
from hil.formats.patterns.loading import PatternFiles
from hil.formats.settings import validate
from tests.support import pattern_files as files
from tests.support.pattern_files import PHI, THETA, Antenna, error_of, saved

PLACES = [(-0.225, 0.0, 0.0), (-0.075, 0.0, 0.0), (0.075, 0.0, 0.0), (0.225, 0.0, 0.01)]
ARRAY = [Antenna(place) for place in PLACES]
CENTRED = Antenna((0, 0, 0))


def hfss_set(folder, kind, antennas=(CENTRED,) * 4):
    names = [f"A[1,{port}]" for port in range(1, 5)]
    # The index, and not the files' names, sets the order.
    stems = ["d", "c", "b", "a"]
    for stem, antenna in zip(stems, antennas, strict=True):
        saved(folder / f"{stem}.ffd", files.ffd(antenna))
    sources = list(zip(names, stems, PLACES, strict=True))
    if kind == "txt":
        lines = [f"{name}  {stem} {x} {y} {z}  \n" for name, stem, (x, y, z) in sources]
        return saved(folder / "eep.txt", "Source Name File Name    X    Y    Z\n" + "".join(lines))
    if kind == "json":
        powers = {"incident_power": {"1000000000.0": 0.04}, "accepted_power": {"1000000000.0": 0.03}}
        entries = {n: {"file_name": f"C:\\x\\{s}.ffd", "location": list(map(str, p)), **powers} for n, s, p in sources}
        return saved(folder / "metadata.json", json.dumps({"element_pattern": entries}))
    nodes = "".join(
        f"<Source name='{name}'><Filename>{stem}.ffd  </Filename><ReferenceLocation>{x},{y},{z}  </ReferenceLocation>\n"
        f"<Power Freq='1GHz'><RadiatedPower>{CENTRED.radiated_w}  </RadiatedPower></Power></Source>\n"
        for name, stem, (x, y, z) in sources
    )
    return saved(folder / "metadata.xml", f"<Metadata><ElementPatterns>\n{nodes}</ElementPatterns></Metadata>")


def worst(patterns):
    return max(error_of(patterns, antenna, port) for port, antenna in enumerate(ARRAY))


@pytest.mark.parametrize("kind", ["txt", "xml", "json"])
def test_an_hfss_index_moves_each_pattern_to_the_common_origin(tmp_path, kind, caplog):
    index = hfss_set(tmp_path, kind)
    for path in (index, tmp_path, tmp_path / "*.ffd"):
        patterns = read_patterns(path)
        assert (worst(patterns) < 1e-9, patterns.port_names[1]) == (True, "A[1,2]")
    assert not caplog.text


def test_patterns_about_their_own_elements_are_found_out_and_can_be_placed(tmp_path, caplog):
    hfss_set(tmp_path, "txt").unlink()
    for positions in (None, np.array(PLACES)):
        caplog.clear()
        read_patterns(tmp_path, positions_m=positions)
        assert "same phase centre" in caplog.text
    caplog.clear()
    assert worst(read_patterns(tmp_path, origin="element", positions_m=np.array(PLACES))) < 1e-9
    assert not caplog.text


def test_offsets_that_count_twice_are_found_out(tmp_path, caplog):
    hfss_set(tmp_path, "txt", ARRAY)
    read_patterns(tmp_path)
    assert "counts twice" in caplog.text
    assert worst(read_patterns(tmp_path, origin="shared")) < 1e-9


def test_two_polarizations_of_one_antenna_raise_no_alarm(tmp_path, caplog):
    for port, moment in enumerate([(1, 0, 0), (0, 1, 0)], 1):
        saved(tmp_path / f"{port}.ffs", files.ffs(replace(CENTRED, moment=moment)))
    assert (read_patterns(tmp_path).ports, caplog.text) == (2, "")


def test_a_cut_across_the_line_of_the_array_raises_no_alarm(tmp_path, caplog):
    saved(tmp_path / "a.out", files.nec(*ARRAY[:2], phi=PHI[[6, 18]]))
    assert (read_patterns(tmp_path).ports, caplog.text) == (2, "")


def test_a_file_with_too_much_power_is_named(tmp_path, caplog):
    hfss_set(tmp_path, "xml", [CENTRED, replace(CENTRED, moment=(2, 1, 1)), CENTRED, CENTRED])
    read_patterns(tmp_path)
    assert [record.getMessage().count("c.ffd: port 2 integrates") for record in caplog.records] == [1]


@pytest.mark.parametrize(("reflection", "findings"), [(0.5, 0), (0.8, 4)])
def test_accepted_power_is_held_against_the_s_matrix(tmp_path, caplog, reflection, findings):
    hfss_set(tmp_path, "json")
    rows = "\n".join(" ".join(f"{value} 0" for value in row) for row in np.eye(4) * reflection)
    read_patterns(tmp_path, touchstone=str(saved(tmp_path / "a.s4p", f"# GHz S RI R 50\n1 {rows}\n")))
    assert caplog.text.count("accepts 75.0%") == findings


def test_ports_sort_by_number_and_files_of_one_port_join_by_frequency(tmp_path):
    ports = dict(zip((1, 2, 10, 11), ARRAY, strict=True))
    for number, antenna in ports.items():
        for ghz in (1, 1.25, 1.5):
            text = files.cst_ascii(replace(antenna, frequency_hz=ghz * 1e9), THETA[::2], PHI[:-1:2])
            saved(tmp_path / "run [a]" / f"farfield (f={ghz}) [{number}].txt", text)
    saved(tmp_path / "run [a]" / "notes.txt", "Exported on Monday.\n")
    for path in (tmp_path / "run [a]", tmp_path / "run [a]" / "farfield*"):
        patterns = read_patterns(path, frequency_hz=1.25e9)
        assert (patterns.frequencies_hz.tolist(), worst(patterns) < 1e-6) == ([1e9, 1.25e9, 1.5e9], True)


def test_unequal_incident_powers_are_made_equal(tmp_path):
    saved(tmp_path / "1.ffs", files.ffs(ARRAY[0], incident_w=0.5))
    saved(tmp_path / "2.ffs", files.ffs(replace(ARRAY[1], moment=2 * np.array(CENTRED.moment)), incident_w=2))
    assert error_of(read_patterns(tmp_path), ARRAY[1], port=1) < 1e-6


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (files.ffs(ARRAY[1], theta=THETA[::2]), r"2\.ffs: the grids do not match"),
        (files.ffs(replace(ARRAY[1], frequency_hz=2e9)), r"2\.ffs: the frequencies do not match"),
        ("", r"2\.ffs, line 1: the file ends"),
    ],
    ids=["grid", "frequency", "empty"],
)
def test_one_odd_file_fails_the_set(tmp_path, second, message):
    saved(tmp_path / "1.ffs", files.ffs(ARRAY[0]))
    saved(tmp_path / "2.ffs", second)
    with pytest.raises(InputError, match=message):
        read_patterns(tmp_path)


def test_an_empty_export_is_not_taken_for_a_stray_file(tmp_path):
    saved(tmp_path / "port1.txt", files.cst_ascii(ARRAY[0]))
    saved(tmp_path / "port2.txt", "")
    with pytest.raises(InputError, match=r"port2\.txt, line 1"):
        read_patterns(tmp_path)


def test_a_gap_in_the_numbers_and_a_copied_file_are_reported(tmp_path, caplog):
    for number, antenna in zip((1, 2, 4, 5), [*ARRAY[:3], ARRAY[2]], strict=True):
        saved(tmp_path / f"p{number}.ffs", files.ffs(antenna))
    read_patterns(tmp_path)
    assert "no file has the number 3" in caplog.text
    assert "has the same pattern as port 3" in caplog.text


def test_xml_entities_and_absent_files_are_refused(tmp_path):
    index = hfss_set(tmp_path, "xml")
    (tmp_path / "b.ffd").unlink()
    with pytest.raises(InputError, match=r"1 of the 4 files .* first b\.ffd"):
        read_patterns(index)
    saved(index, '<!DOCTYPE m [<!ENTITY a "b">]>' + index.read_text())
    with pytest.raises(InputError, match="entities"):
        read_patterns(index)


def test_a_rig_file_passes_column_mappings(tmp_path):
    saved(tmp_path / "log.csv", "Winkel;Pegel;Lage\n0;-6,0;90\n10;0;0\n")
    keys = {"file": "log.csv", "columns": {"phi_deg": "Winkel", "magnitude_db": "Pegel", "phase_deg": 3}}
    patterns = validate(PatternFiles, keys, "rig.toml").read(tmp_path, frequency_hz=1e9)
    assert patterns.at(90, [0, 10])[:, 0, 0] == pytest.approx([0.501187j, 1])


def test_a_text_index_is_known_by_its_rows_whatever_its_titles(tmp_path):
    index = hfss_set(tmp_path, "txt")
    expected = read_patterns(index).fields
    index.write_text(index.read_text().replace("Source Name File Name", "Port\tPattern"))
    for path in (index, tmp_path):
        np.testing.assert_array_equal(read_patterns(path).fields, expected)
