"""Mistakes that must be refused before a device is opened or a reading spent."""

import os
from pathlib import Path

import pytest

from drivers.transports.link import Link
from hil.cli import main
from tests.support.lab import RIG

TEXT = RIG.format(look_phi=90, controller='port = "PORT"', sense="delay", meter_port=5025)
LONG = "x" * 300


@pytest.fixture(autouse=True)
def nothing_opens(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Link, "open", lambda link: pytest.fail(f"{link.name} was opened"))
    Path("rig.toml").write_text(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("::SOCKET", "", 'Did you mean "TCPIP::127.0.0.1::5025::SOCKET"?'),
        ("5025", "99999", "needs a port from 1 to 65535"),
        ('"PORT"', '"tcp://127.0.0.1:23"', "no URL that pyserial knows"),
        ('"PORT"', '"socket://127.0.0.1"', 'should be "socket://HOST:PORT"'),
        ('"PORT"', r'"\ttyUSB0"', "backslash escape"),
        ("{phase:02X}", "{phase_deg:.1g}", "for both phase codes"),
        ("[meter]", 'heartbeat_reply = "0"\n[meter]', 'needs "heartbeat"'),
        ('acknowledge = "ok"', 'heartbeat = "PING"', 'needs "heartbeat_reply"'),
        ("[meter]", '[calibration]\nfile = "~nobody_here/cal.json"\n[meter]', "cannot read it"),
    ],
)
def test_a_bad_rig(old, new, message, capsys):
    Path("rig.toml").write_text(TEXT.replace(old, new))
    assert main(["contract", "rig.toml"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"init {LONG}", "cannot"),
        (f"check rig.toml --trace {LONG}", "cannot"),
        (f"calibrate rig.toml --out {LONG[:250]}", "cannot write it"),
        ("measure rig.toml --phi 90 --out cut.hilp --csv rig.toml/cut.csv", "is not a folder"),
        ("check rig.toml --settle-s 1e99", "from 0 to 3600"),
        ("maps pe43712 --encode attenuation_db=40,address=0", "outside its range, 0 to 31.75"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_argument(arguments, message, capsys):
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["rig.toml"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_calibration_never_replaces_a_device():
    os.mkfifo("pipe")
    assert main(["calibrate", "rig.toml", "--out", "pipe"]) == 2
    assert Path("pipe").is_fifo()


def test_a_frequency_typed_in_gigahertz_gets_a_warning(capsys):
    Path("rig.toml").write_text(TEXT.replace("2.4e9", "2.4"))
    assert main(["weights", "rig.toml"]) == 0
    assert "For 2.4 GHz, write 2.4e9" in capsys.readouterr().err


def test_a_placeholder_is_never_looked_up_as_a_host(capsys):
    Path("rig.toml").write_text(TEXT.replace("127.0.0.1", "YOUR_METER"))
    assert main(["calibrate", "rig.toml", "--out", "cal.json"]) == 2
    assert "YOUR_METER is a placeholder. Fill in [meter] visa" in capsys.readouterr().err
