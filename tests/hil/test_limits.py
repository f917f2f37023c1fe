import io
import re
import sys
from pathlib import Path

import pytest

from hil import limits
from hil.cli.output import progress
from hil.cli.streams import Forgiving
from hil.errors import InputError
from hil.files import read_text
from hil.formats.settings import read_toml

ARRAY = (
    "[array]\nfrequency_hz = 2.4e9\nlook_deg = [90, 70]\n"
    'geometry = {{ kind = "linear", elements = {}, spacing_m = 0.06 }}\n'
)
DEEP = "[" * 6000 + "]" * 6000
FILES = {
    "rig.toml": ARRAY.format(4)
    + '[controller]\ndriver = "text"\nport = "YOUR_PORT"\nset_element = "S {element} {phase}"\n'
    'phase = { bits = 6, sense = "delay" }\n',
    "dipoles.toml": ARRAY.format(20_000) + 'model = { kind = "dipoles" }\n',
    "wide.toml": ARRAY.format(4).replace("0.06", "1e7"),
    "taper.toml": ARRAY.format(4) + 'taper = { kind = "taylor", sidelobe_db = -30, nbar = 1000000000 }\n',
    "deep.toml": f"a = {DEEP}\n",
    "dotted.toml": "a" + '."a"' * 6000 + " = 1\n",
    "digits.toml": "a = " + "9" * 5000 + "\n",
    "deep.jsonl": DEEP + "\n",
}


@pytest.mark.parametrize(
    "command",
    [
        "synthesize rig.toml --control phase --null 90,120 --solver bat --population 1000000000",
        "campaign --seeds 1000000000 --workers 1",
        "campaign --seeds 100000 --sweep readings=" + ",".join(map(str, range(100, 120))),
        "campaign " + " ".join(f"--sweep errors.k{n}=1,2,3,4,5,6,7,8,9,10" for n in range(12)),
        f"campaign --sweep readings={DEEP}",
        "calibrate rig.toml --readings 1000000000 --out cal.json",
        "doa rig.toml --duration-s inf",
        "weights dipoles.toml",
        "synthesize wide.toml --null 90,120 --control phase",
        "weights taper.toml",
        "weights deep.toml",
        "weights dotted.toml",
        "weights digits.toml",
        "campaign deep.toml",
        "report deep.jsonl",
        "adapt rig.toml --replay deep.jsonl",
    ],
    ids=lambda command: command[:40],
)
def test_past_a_limit_comes_one_line_that_names_it(hil_cli, command):
    for name, text in FILES.items():
        Path(name).write_text(text)
    ran = hil_cli(*command.split())
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert "the limit" in ran.err


def test_brackets_and_dots_in_text_comments_and_numbers_are_no_nesting(tmp_path):
    noise = "[{." * 40
    text = f"a = \"{noise}\" # {noise}\nb = '''\n{noise}'''\nc = [{'1.5, ' * 40}]\n"
    (tmp_path / "a.toml").write_text(text)
    assert read_toml(tmp_path / "a.toml", "rig", 1)["a"] == noise
    assert limits.load_json(f'["\\"{noise}"]', "a") == [f'"{noise}']


@pytest.mark.skipif(not Path("/dev/zero").exists(), reason="there is no endless file")
def test_a_file_with_no_end_is_refused():
    with pytest.raises(InputError, match="larger than 100 bytes"):
        read_text("/dev/zero", 100)


def test_the_manual_states_every_limit_of_an_option_or_key():
    rows = (Path(__file__).parents[2] / "docs/limits.md").read_text("utf-8").splitlines()
    flags = {f"--{name.replace('_', '-')}": limit for name, limit in limits.OPTION_LIMITS.items()}
    for name, limit in {**flags, **limits.KEY_LIMITS}.items():
        stated = f"{limit:,}" if limit < 1e20 else f"{limit.bit_length()} bits"
        assert any(f"`{name}`" in row and f"| {stated}" in row for row in rows), name


@pytest.mark.parametrize("text", ["port,phi_deg,re,im\n{0},80,1,0\n{0},90,1,0\n", "phi_deg,re,im\n80,{0},0\n"])
def test_control_characters_in_a_file_are_shown_written_out(hil_cli, text):
    Path("esc.csv").write_text(text.format("\x1b[31mred\x9b\u202ex"), encoding="utf-8")
    ran = hil_cli("patterns", "esc.csv")
    assert r"\x1b[31mred\x9b\u202ex" in ran.out + ran.err
    assert not re.search("[\x1b\x9b\u202e]", ran.out + ran.err)


def test_a_progress_bar_still_draws_but_not_with_the_users_text(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Forgiving(screen))
    with progress("Reading", 2) as step:
        step("\x1b]0;title")
    assert "\x1b[?25l" in screen.getvalue()
    assert "\x1b]0" not in screen.getvalue()
