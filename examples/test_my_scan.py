"""For a lab's own code: run this with pytest, and on the real rig with pytest --hil-rig rig.toml."""

import numpy as np
import pytest

import hil
from hil.adaptive import Measurer

WANTED_AT_70 = [{"direction_deg": [90, 70], "power_dbm": -60, "wanted": True}]


def find_source_deg(rig, phis_deg):
    """The code under test: sweep the beam, and give the angle of the strongest reading."""
    measurer = Measurer(rig.controller, rig.meter, budget=2 * len(phis_deg))
    beams = (rig.quantizer.quantize(hil.steer(rig.array, hil.Direction(90, phi))) for phi in phis_deg)
    return phis_deg[np.argmax([measurer.measure(codes, "scan") for codes in beams])]


def test_the_answer_is_one_of_the_angles_tried(hil_rig):
    assert find_source_deg(hil_rig, [80, 90, 100]) in (80, 90, 100)


@pytest.mark.hil(source=WANTED_AT_70, errors={"dead": [3]}, faults=[{"link": "meter", "kind": "garbled", "at": [4]}])
def test_a_source_off_broadside_is_found_despite_faults(hil_rig):
    assert find_source_deg(hil_rig, range(60, 121, 2)) == 70
