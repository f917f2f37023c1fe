import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.formats.tables import read_excitation, read_positions, write_csv
from tests.support.pattern_files import saved

POSITIONS = [[0.125, -0.25, 0], [1.5, 0, 0.01]]
CLEAN = "x_m,y_m,z_m\n0.125,-0.25,0\n1.5,0,0.01\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Positions of x, y and z\n\nExported,12.03.2024\n" + CLEAN.replace("\n", "\n,,\n"),
        "sep=;\nX (m);Y (m);Z (m);\n0,125;-0,25;0;\n1,5;0;0,01;\n",
        '"X [mm]","Y [cm]","z in metres"\n"125","-25","0"\n"1,500.0","0","0.01"',
        "x\ty\tz\nmm\tmm\tm\n125\t\u2212250\t0\n1\u00a0500\t0\t1e-2\n",
        "# x_m y_m z_m\n0.125   -0.25 0\n# the second\n1.5 0 0.01\n",
        "| Name | x [m] | y [m] | z [m] |\n|---|---|---|---|\n| A | 0.125 | -0.25 | 0 |\n| B | 1.5 | 0 | 0.01 |\n",
        "z_m,Element,y_m,x_m,note\n0.01,2,0,1.5,spare\n0,1,-0.25,0.125\n",
        "#,x,y,z\n1,125 mm,-0.25 m,0 m\n2,1.5m,0 mm,1 cm\n",
        "port,x_m,y_m,z_m\nP2,1.5,0,0.01\nP1,0.125,-0.25,0\n",
        '"x\n(m)",note,"y\n(m)",z (m)\n0.125,"two\nlines",-0.25,0\n1.5,,0,0.01\n',
    ],
    ids=range(11),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_usual_variations_match_the_clean_file(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_positions(tmp_path / "p.csv") == pytest.approx(np.array(POSITIONS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: it is empty"),
        ("x_m,y_m,z_m\n", "no rows below"),
        ("1,2,3\n4,5,6\n", "no row has the titles"),
        ("x,y,z\n1,2,3\n", '"x" has no unit'),
        ("x [yd],y_m,z_m\n1,2,3\n", 'the unit "yd"'),
        ("x_m,y_m,z_m\nmm,mm,mm\n1,2,3\n", 'the unit "m or mm"'),
        ("x_m,y_m,z_m\n0,5,1,5,0\n", "line 2: it has 5 cells.*semicolons"),
        ("x_m,y_m,z_m,\n0,5,1,0,\n", "line 2: it has 5 cells"),
        ("x_mm\ty_mm\tz_mm\n1,250\t0\t0\n", "decimals or thousands"),
        ("x_mm;y_mm;z_mm\n1.250;0,5;0\n", "decimals or thousands"),
        ("x_mm;y_mm;z_mm\n1.250;0;0\n", "decimals or thousands"),
        (CLEAN + "NaN,0,0\n", 'line 4: "x_m" is "NaN"'),
        (CLEAN + "#REF!,0,0\n", 'line 4: "x_m" is "#REF!"'),
        (CLEAN + "1_0,0,0\n", "not a number"),
        (CLEAN + "1,2\n", 'line 4: "z_m" is empty'),
        (CLEAN + "x_mm,y_mm,z_mm\n1,2,3\n", "line 4: a second table"),
        ("x_m,x_mm,y_m,z_m\n1,2,3,4\n", "mean the same"),
        ("element,x_m,y_m,z_m\n1,0,0,0\n3,1,0,0\n", "line 3: .* has no 2"),
        ("element,x_m,y_m,z_m\n1,0,0,0\n1,1,0,0\n", "1 twice"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_positions(saved(tmp_path / "p.csv", text))


def test_units_and_columns_can_be_supplied(tmp_path):
    path = saved(tmp_path / "p.csv", "East,North,Up\n0.5,1,0\n")
    columns = {"x": "east", "y": "North", "z": 3}
    assert read_positions(path, columns=columns, unit="λ", frequency_hz=149_896_229).tolist() == [[1, 2, 0]]


def test_a_workbook_reads_like_text_and_names_sheet_and_row(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Array 7"],
        [],
        [None, "x (m)", "y\n(m)", "z (m)"],
        [None, 0.125, "-0.25", 0],
        [],
        [None, 1.5, 0, 0.01],
    ):
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    assert read_positions(tmp_path / "p.xlsx").tolist() == POSITIONS
    book.active.append([None, "=1+1", 0, 0])
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match='sheet "Sheet", row 7'):
        read_positions(tmp_path / "p.xlsx")
    (tmp_path / "p.xlsx").write_bytes((tmp_path / "p.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match=r"no readable \.xlsx"):
        read_positions(tmp_path / "p.xlsx")


@given(
    values=st.lists(st.tuples(*[st.floats(-1e4, 1e4).map(lambda v: round(v, 3))] * 3), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t "),
    comma=st.booleans(),
)
def test_a_table_is_read_right_or_refused_and_never_misread(tmp_path_factory, values, separator, comma):
    lines = [separator.join(map(repr, row)).replace(".", "," if comma else ".") for row in values]
    path = saved(tmp_path_factory.getbasetemp() / "p.csv", "\n".join([separator.join(["x_m", "y_m", "z_m"]), *lines]))
    try:
        assert read_positions(path).tolist() == [list(row) for row in values]
    except InputError:
        assert comma != (separator == ";")


@pytest.mark.parametrize(
    "text",
    [
        "element,amplitude,phase_deg\n2,0.5,-90\n1,1,0\n",
        "Gain (dB);Phase (°)\n0;0\n-6,0206;270\n",
        "Attenuation dB,Delay deg\n0,0\n6.0206,90\n",
        "amplitude %,phase_rad\n100,0\n50,-1.570796\n",
        "excitation_re,excitation_im,amplitude_db,phase_deg\n1,0,0,0\n0,-0.5,-6.02,-90\n",
    ],
)
def test_weights_in_any_form(tmp_path, text):
    (tmp_path / "w.csv").write_bytes(text.encode("cp1252"))
    assert read_excitation(tmp_path / "w.csv", 2) == pytest.approx([1, -0.5j], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amplitude,phase\n0,0\n-6,90\n", "line 3: .* If it is in dB"),
        ("gain,phase\n1,0\n0.5,90\n", "dB or a ratio"),
        ("loss_db,phase\n-1,0\n-2,90\n", "may be a gain"),
        ("amplitude,phase\n1,0\n1,1.57\n", "degrees or radians"),
        ("re,im,amplitude,phase_deg\n1,0,1,0\n1,0,1,45\n", "line 3: two sets of columns"),
        ("re,im\n1,0\n", "1 rows, and the array has 2"),
        ("re,im\n0,0\n0,0\n", "every weight is zero"),
    ],
)
def test_doubtful_weights_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_excitation(saved(tmp_path / "w.csv", text), 2)


def test_exported_text_cannot_run_as_a_formula_and_numbers_keep_their_digits(tmp_path):
    row = ["=1+1", " @x", "-a", "\tb", "é,", np.float64(-0.1) / 3, "-1.5", np.nan, None, np.int64(3)]
    path = write_csv(tmp_path / "out.csv", ["+t"], [row])
    assert path.read_bytes().startswith(b"\xef\xbb\xbf'+t\r\n")
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = list(csv.reader(file))[1]
    assert cells == ["'=1+1", "' @x", "'-a", "'\tb", "é,", repr(-0.1 / 3), "-1.5", "", "", "3"]
