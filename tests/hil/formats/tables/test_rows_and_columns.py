"""No row is dropped or added in silence, and the log says what each column was taken for."""

import logging

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.formats.measured_states import Numbering, read_states
from hil.formats.patterns import read_patterns
from hil.formats.tables import read_excitation, read_positions
from tests.support.pattern_files import saved

NAMED = "name,x_mm,y_mm,z_mm\nA,0,0,0\nB,60,0,0\nC,125,10,0\n"
BARE = "x_mm;y_mm;z_mm\n0;0;0\n60;0;0\n125;10;0\n"


@pytest.fixture
def table(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    return lambda text: saved(tmp_path / "t.csv", text)


@pytest.mark.parametrize("error", ["#NV", "#¡REF!", "#Н/Д", "#NOM?", "#名前?", "#SAKNAS!", "#HIÁNYZIK", "####", "-"])  # noqa: RUF001
@pytest.mark.parametrize("row", ["{0};0;0", "{0};{0};{0}"])
@pytest.mark.parametrize("line", [3, 5])
def test_a_spreadsheet_error_in_any_language_is_refused_at_its_line(table, error, row, line):
    lines = BARE.splitlines()
    lines.insert(line - 1, row.format(error))
    with pytest.raises(InputError, match=f"line {line}: .*not a number"):
        read_positions(table("\n".join(lines)))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_patterns, "Mag (dB);Phase (deg);Phi (deg)\n0;0;0\n#NV;#NV;10\n-3;20;20\n"),
        (read_excitation, "amplitude\n1\n#NV\n1\n"),
        (read_states, "phase_deg;code\n0;0\n#NV;1\n20;2\n"),
        (lambda path: read_positions(path, columns={"x_m": 1, "y_m": 2, "z_m": 3}), "\n\n#NV;0;0\n1;0;0\n2;0;0\n"),
    ],
)
def test_every_kind_of_table_refuses_it(table, read, text):
    with pytest.raises(InputError, match=r'line 3: .*"#NV"'):
        read(table(text))


@pytest.mark.parametrize(
    "text", [NAMED.replace("B,", "#2,"), "element,x_mm,y_mm,z_mm\n#3,125,10,0\n#1,0,0,0\n#2,60,0,0\n"]
)
def test_a_label_may_begin_with_a_hash(table, caplog, text):
    assert read_positions(table(text))[:, 0].tolist() == [0, 0.06, 0.125]
    assert "begin like comments" in caplog.text


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (NAMED + "Total,185,10,0\n", "totals or statistics: line 5"),
        (NAMED + "\nMittelwert:,61.7,3.3,0\nMax,125,10,0\n", "lines 6 and 7"),
        (NAMED.replace("C,", "Subtotal,60,0,0\nC,"), "line 4"),
        (NAMED + "Measured on 3 May\n", "notes under the table: line 5"),
        (NAMED + "\nFrequency,2400,MHz\nOperator,JS\n", "lines 6 and 7"),
        (NAMED + "# D,200,0,0\n", "shaped like rows: line 5"),
        (BARE + "#200;0;0\n", "shaped like rows: line 5"),
        ("x_mm,y_mm,name\n0,0,A\n60,0,B\n125,9,C\n185,9,Total\n", "totals or statistics: line 5"),
        (NAMED + "Total (3),185,10,0\nNotes: a, b, c, d\n", "notes under the table: line 6"),
        (NAMED.replace("C,", ",,,\nC,"), "empty rows within the table: line 4"),
        ("x_mm y_mm z_mm\n0 0 0 # first\n#spare 3\n60 0 0\n125 1 0\n", "beside the table"),
        (BARE + "# checked\n", "comments: line 5"),
        (BARE.replace("60;0;0", "60;0;0;;spare"), "beside the table, with no title, are not used: line 3"),
        (NAMED.replace("60,0,0", "60,0,0,spare"), "beside the table"),
        (BARE + ";;;;185\n", "line 5"),
        (NAMED, 'Read 3 rows, with "x_mm" as x, "y_mm" as y, "z_mm" as z. These columns are not used: name.'),
    ],
)
def test_what_is_left_out_is_named(table, caplog, text, remark):
    assert read_positions(table(text))[:, 0].tolist() == [0, 0.06, 0.125]
    assert remark in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMED + ",185,10,0\n", "line 5: .* the sum"),
        (BARE + "\n185;10;0\n", "line 6: .* the sum"),
        (NAMED + "E4,,,\n", 'line 5: "x_mm" is empty'),
        (NAMED + "D,tbd,tbd,tbd\n", "line 5"),
        ("x_m,y_m,z_m,note\n0,0,0,a\n0,5,1,0,b\n", "line 3: it has 5 cells"),
        ("x_mm,y_mm,\n1,2,3\n", 'no z column, but "column 3'),
        ("x_mm,z_mm\n1,2\n", "There is no y column"),
        ("x_mm,y_mm,Height (mm)\n1,2,3\n", 'no z column, but "Height'),
    ],
)
def test_what_may_be_either_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        read_positions(table(text))


def test_a_last_row_that_is_the_sum_is_kept_with_a_warning(table, caplog):
    assert len(read_positions(table("x_m,y_m\n0,0\n1,0\n2,0\n3,0\n"))) == 4
    assert "sum" not in caplog.text
    assert len(read_positions(table("x_m,y_m\n0,0\n1,0\n2,0\n3,0\n6,0\n"))) == 5
    assert "line 6, is the sum" in caplog.text


@pytest.mark.parametrize(
    ("text", "sign"), [(NAMED + "Pitch,60,0,0\n", "labelled unlike"), (BARE + "\n1;1;1\n", "stands apart")]
)
def test_a_last_row_that_is_unlike_the_others_is_kept_with_a_warning(table, caplog, text, sign):
    assert len(read_positions(table(text))) == 4
    assert sign in caplog.text


def test_a_port_may_be_called_sum_and_a_state_max(table):
    text = "port,phi,re,im\nDelta,0,1,0\nDelta,9,1,0\nSum,0,1,0\nSum,9,1,0\n"
    assert read_patterns(table(text)).port_names == ("Delta", "Sum")
    assert read_states(table("name,code,loss_db\nmin,0,1\nmid,1,2\nmax,2,3\n"), "attenuator").states == 3


def test_totals_and_side_notes_in_a_workbook(tmp_path, table, caplog):
    book = openpyxl.Workbook()
    for row in (["name", "x_m", "y_m"], ["A", 1, 2, None, "pitch", 7], ["B", 3, 4], ["Total", 4, 6]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_positions(tmp_path / "a.xlsx").tolist() == [[1, 2, 0], [3, 4, 0]]
    assert all(each in caplog.text for each in ("not used: row 2", "statistics: row 4", "at z = 0"))


@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ("element,amplitude\n2,1\n1,0.5\n", [0.5, 1], "every phase is taken as 0"),
        ("Amplitude\n0,5\n1\n", [0.5, 1], "every phase is taken as 0"),
        ("element,phase_deg\n1,0\n2,90\n", [1, 1j], "every amplitude is taken as 1"),
        ("Magnitude,Angle\n1,0\n2,90\n", [1, 2j], '"Angle" as the phase'),
        ("Angle (deg),amplitude,phase_deg\n0,1,0\n180,2,90\n", [1, 2j], "not used: Angle (deg)"),
    ],
)
def test_weights_may_leave_out_a_level_or_a_phase(table, caplog, text, values, note):
    assert read_excitation(table(text)) == pytest.approx(values)
    assert note in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amplitude,Phse (deg)\n1,0\n1,90\n", 'no phase column, but "Phse'),
        ("Angle (deg),amplitude\n0,1\n90,1\n", 'no phase column, but "Angle'),
        ("Taper level (dB),phase_deg\n0,0\n-3,0\n", "no level column, but"),
        ("element,real\n1,1\n2,1\n", "There is no imag column"),
    ],
)
def test_nothing_is_filled_in_beside_a_column_that_may_hold_it(table, text, message):
    with pytest.raises(InputError, match=message):
        read_excitation(table(text))


def test_the_code_is_preferred_to_a_count_of_rows_and_its_absence_is_named(table):
    assert read_states(table("step,code,phase_deg\n0,1,90\n1,0,0\n")).gains.ravel() == pytest.approx([1, 1j])
    with pytest.raises(InputError, match="There is no code column"):
        read_states(table("label,phase_deg\n0,0\n1,90\n"))


def test_the_advice_for_uneven_states_works(table):
    path = table("code,phase_deg\n0,0\n10,-15\n20,-30\n31,-46\n")
    with pytest.raises(InputError, match='missing = "skip"'):
        read_states(path, numbering=Numbering(step=10))
    assert read_states(path, numbering=Numbering(step=10, missing="skip")).states == 4


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_long_table_with_commas_is_not_read_on_the_evidence_of_its_head(table, separator):
    rows = ["x_m;y_m"] + ["1,5;2"] * 400 + ["1.250;2"]
    with pytest.raises(InputError, match=r"line 402: .*decimals or thousands"):
        read_positions(table("\n".join(rows).replace(";", separator)))


SPELLINGS = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|.", "|,"]),
        "title": st.sampled_from(["{}_{}", "{} ({})", "{} [{}]"]),
        "number": st.sampled_from(["{:.4f}", "{:.7e}", "{:+.5f}"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "above": st.sampled_from(["", "Prüfstand 2\n\n", "# exported\n"]),
        "below": st.sampled_from(["", "\n", "\nChecked by the lab\n", "# end\n"]),
        "label": st.sampled_from([None, "A{}", "#{}"]),
        "quoted": st.booleans(),
        "seed": st.integers(0, 999),
    }
)


def written(path, columns, marks, title, number, encoding, end, above, below, label, quoted, seed):
    """``columns`` goes from a name and a unit to the values."""
    names = list(columns)
    names = [names[each] for each in np.random.default_rng(seed).permutation(len(names))]
    rows = [[title.format(*name) if name[1] else name[0] for name in names]]
    rows += [
        [number.format(v).replace(".", marks[1]) for v in row] for row in zip(*map(columns.get, names), strict=True)
    ]
    if label:
        rows = [["name" if not index else label.format(index), *row] for index, row in enumerate(rows)]
    text = "".join(marks[0].join(f'"{cell}"' if quoted else cell for cell in row) + "\n" for row in rows)
    path.write_bytes((above + text + below).replace("\n", end).encode(encoding))
    return path


@settings(max_examples=120)
@given(spelling=SPELLINGS, rows=st.integers(2, 7))
def test_random_tables_of_every_kind_read_back_in_every_spelling(tmp_path_factory, spelling, rows):
    path = tmp_path_factory.getbasetemp() / "random.csv"
    a, b, c = np.random.default_rng(spelling["seed"]).uniform(-170, 170, (3, rows)).round(4)
    gains, polar = 10 ** (a / 200) * np.exp(1j * np.radians(b)), {("gain", "dB"): a / 10, ("phase", "deg"): b}
    written(path, {("x", "mm"): a, ("y", "cm"): b, ("z", "m"): c}, **spelling)
    assert read_positions(path) == pytest.approx(np.column_stack([a / 1000, b / 100, c]))
    assert read_excitation(written(path, polar, **spelling)) == pytest.approx(gains, rel=1e-4)
    written(path, {("code", ""): np.arange(rows)[::-1], **polar}, **spelling)
    assert read_states(path).gains.ravel() == pytest.approx(gains[::-1], rel=1e-4)
    written(path, {("phi", "deg"): 10.0 * np.arange(rows), ("re", "V"): a, ("im", "mV"): b}, **spelling)
    assert read_patterns(path).fields[0, 0, :, 0, 0] == pytest.approx(a + 1j * b / 1000)
