import pytest


def test_maps_are_listed_with_their_sources(hil_cli):
    listed = {each["name"]: each["source"] for each in hil_cli("maps", "--json").json["maps"]}
    assert {"ADAR1000", "PE44820", "MAPS-010164", "PE4302", "PE4312", "PE43711", "PE43712", "HMC1119"} <= set(listed)
    assert all(listed.values())
    assert "a copy of bit 6 of code" in hil_cli("maps", "PE44820").out
    assert "tx_ram_gain" in hil_cli("maps", "adar1000").out


@pytest.mark.parametrize(
    ("name", "fields", "sent"),
    [
        ("pe44820", "phase_deg=205.3,address=3", "09 2C"),
        ("pe43712", "attenuation_db=18.25 address=3", "92 C0"),
        ("MAPS-010164", "code=08", "08"),
        ("adar1000", "register=rx_i,chip=1,channel=1,data=0x36", "20 14 36"),
    ],
)
def test_a_word_is_encoded(hil_cli, name, fields, sent):
    assert hil_cli("maps", name, "--encode", fields, "--json").json["bytes"] == sent


def test_a_word_is_decoded_from_bytes_or_bits(hil_cli):
    assert "all chips write load: rx=1" in hil_cli("maps", "adar1000", "--decode", "08 28 01").out
    assert "6.5 dB" in hil_cli("maps", "pe4302", "--decode", "0b001101").out
    assert hil_cli("maps", "pe44820", "--decode", "0x092C", "--json").json["fields"] == {"code": 146, "address": 3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pe4482"], 'Did you mean "pe44820"'),
        (["pe4302", "--encode", "attenuation_db=6.3"], "The nearest is 6.5"),
        (["pe4302", "--encode", "attenuation_db=nan"], "whole number"),
        (["pe4302", "--encode", "code=64"], "0 to 63"),
        (["pe4302", "--encode", "code=1,code=2"], "twice"),
        (["pe4302", "--decode", "xyz"], "neither whole bytes"),
        (["adar1000", "--encode", "register=rx_i,chip=0,channel=0,data=1"], "from 1 to 4"),
        (["--decode", "00"], "Name the map first"),
    ],
)
def test_bad_words_are_refused(hil_cli, arguments, message):
    ran = hil_cli("maps", *arguments)
    assert (ran.status, message in ran.err) == (2, True), ran.err
