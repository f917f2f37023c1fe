import pytest

from hil import InputError
from hil.json_lines import LinesFormat, as_line

FORMAT = LinesFormat("diary", 2)
HEAD = as_line(FORMAT.header())


def read(tmp_path, content):
    (tmp_path / "a.jsonl").write_bytes(content)
    return FORMAT.read(tmp_path / "a.jsonl", "Give a diary.")


def test_a_last_line_that_was_cut_off_after_an_inner_brace_is_left_out(tmp_path):
    lines = read(tmp_path, HEAD + b'\n{"a": 1}\r\n{"a": {"b": 2}')
    assert (lines.records, lines.cut_line) == ([(3, {"a": 1})], 4)


def test_an_earlier_version_opens(tmp_path):
    assert read(tmp_path, as_line(LinesFormat("diary", 1).header(by="me"))).header["by"] == "me"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not a diary. Give a diary"),
        (b"[1]\n", "not a diary"),
        (as_line(LinesFormat("ledger", 1).header()), "not a diary"),
        (as_line(LinesFormat("diary", 3).header()), "version 3 diary.*Upgrade"),
        (HEAD + b'{"a"\n{"a": 1}\n', "line 2: it is damaged"),
    ],
    ids=["empty", "no object", "another format", "newer", "damaged"],
)
def test_any_other_file_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)
