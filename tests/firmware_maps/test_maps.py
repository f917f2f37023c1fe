"""The bits here are those of the drivers that each map names as its source."""

from pathlib import Path

import pytest
from bitstring import Bits
from hypothesis import given
from hypothesis import strategies as st

from drivers.controllers.maps import find_map
from firmware_maps import MapError, builtin_map, builtin_names
from hil import InputError

OWN = Path(__file__).parents[1] / "data" / "map_v1.toml"


@pytest.mark.parametrize(
    ("name", "values", "bits"),
    [
        ("pe44820", {"code": 0, "address": 0}, "00000000 0 0000"),
        ("pe44820", {"code": 64, "address": 0}, "00000010 1 0000"),
        ("pe44820", {"code": 146, "address": 3}, "01001001 0 1100"),
        ("pe44820", {"code": 255, "address": 15}, "11111111 1 1111"),
        ("pe44820", {"code": 0x8D, "address": 3}, f"{0x162C:013b}"),
        ("pe4302", {"code": 13}, "001101"),
        ("pe4312", {"code": 63}, "111111"),
    ],
)
def test_words_leave_in_the_parts_own_order(name, values, bits):
    assert builtin_map(name).encode(**values).bin == bits.replace(" ", "")


@pytest.mark.parametrize(
    ("name", "values", "sent"),
    [
        ("pe44820", {"code": 146, "address": 3}, "09 2C"),
        ("pe43711", {"code": 1}, "80"),
        ("pe43711", {"code": 127}, "FE"),
        ("pe43712", {"code": 73, "address": 3}, "92 C0"),
        ("pe43712", {"code": 95, "address": 5}, "FA A0"),
        ("hmc1119", {"code": 40}, "28"),
        ("hmc624a", {"code": 20}, "2B"),
        ("maps010164", {"code": 8}, "08"),
        ("maps010164", {"code": 32}, "20"),
        ("adar1000", {"read": 1, "chip": 2, "address": 0x00A, "data": 0}, "C0 0A 00"),
    ],
)
def test_known_bytes_encode_and_decode(name, values, sent):
    part = builtin_map(name)
    assert part.to_bytes(part.encode(**values)) == bytes.fromhex(sent)
    assert part.decode(bytes.fromhex(sent)) == values


@pytest.mark.parametrize(
    ("register", "values", "sent"),
    [
        ("interface", {"chip": 0, "reset": 1}, "00 00 81"),
        ("interface", {"chip": 0, "sdo": 1}, "00 00 18"),
        ("rx_i", {"chip": 1, "channel": 1, "positive": 1, "magnitude": 22}, "20 14 36"),
        ("rx_enables", {"chip": 0, "channel_1": 1}, "00 2E 40"),
        ("tx_ram_gain", {"chip": 0, "position": 5, "channel": 2, "attenuator_out": 1, "vga": 127}, "18 54 FF"),
    ],
)
def test_registers_are_reached_by_name(register, values, sent):
    part = builtin_map("adar1000")
    assert part.to_bytes(part.encode(**part.access(register, **values))) == bytes.fromhex(sent)


@given(st.data())
def test_every_word_of_every_map_comes_back(data):
    for part in [*map(builtin_map, builtin_names()), find_map(str(OWN))]:
        values = {name: data.draw(st.integers(0, field.states - 1)) for name, field in part.inputs.items()}
        word = part.encode(**values)
        assert part.decode(word) == part.decode(part.to_bytes(word)) == values
        assert part.describe(word)


def test_a_labs_map_of_version_1_looks_up_inverts_and_mixes_orders():
    assert find_map(OWN.name, OWN.parent).encode(code=1, address=1).bin == "10" + "10010" + "110"


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda part: part.encode(code=256, address=0), "0 to 255"),
        (lambda part: part.encode(code=-1, address=0), "0 to 255"),
        (lambda part: part.encode(code=1.5, address=0), "whole numbers"),
        (lambda part: part.encode(code=1), '"address" needs a value'),
        (lambda part: part.encode(code=1, adress=0), 'mean "address"'),
        (lambda part: part.decode(Bits(bin="0000001000000")), '"opt" is 0 in this word, but should be 1'),
        (lambda part: part.decode(b"\x00"), "2 bytes long"),
    ],
)
def test_nothing_is_wrapped_or_guessed(attempt, message):
    with pytest.raises(MapError, match=message):
        attempt(builtin_map("pe44820"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "Upgrade arrayhil"),
        ("step_deg", "step_db", 'needs "step_deg"'),
        ("invert", "inverted", 'Did you mean "invert"'),
        ("30]", "32]", "does not fit in 5 bits"),
        ('"start", bits = 2, value = 1', '"code"', "two fields of one name"),
        ("bits = 2, value = 1", 'copies = { field = "code", bit = 5 }', "no bit 5"),
        ('name = "code"', 'name = "word"', 'needs a field named "code"'),
        ('source = "Made up for the tests"', "", "source"),
    ],
)
def test_a_faulty_map_file_says_what_is_wrong(tmp_path, old, new, message):
    (tmp_path / "part.toml").write_text(OWN.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"part.toml.*{message}"):
        find_map("part.toml", tmp_path)
