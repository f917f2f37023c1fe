import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hil
from hil.mount import Mount


@given(st.floats(-170, 170), st.floats(-80, 80), st.floats(40, 140), st.booleans())
def test_the_position_found_brings_the_source_to_the_direction(azimuth, elevation, source_theta, clockwise):
    source = hil.Direction(source_theta, 0)

    def seen(azimuth, elevation):
        # A turn about +y dips +x, so a negative one raises the face.
        array = Rotation.from_euler("ZY", [-azimuth if clockwise else azimuth, -elevation], degrees=True)
        return array.inv().apply(source.vector)

    mount = Mount(source, "z", (-180, 180), (-90, 90), clockwise)
    found = mount.position_deg(hil.Direction.from_vector(seen(azimuth, elevation)))
    assert np.allclose(seen(*found), seen(azimuth, elevation), atol=1e-4)


def test_a_rotator_that_counts_from_0_to_360_reaches_both_sides():
    mount = Mount(hil.Direction(0, 0), "y", (0, 360))
    assert [mount.position_deg(hil.Direction(20, phi)) for phi in (0, 180)] == [(20, 0), (340, 0)]


def test_a_direction_out_of_reach_says_what_it_would_need():
    with pytest.raises(hil.InputError, match="needs azimuth 0, elevation -10, outside"):
        Mount(hil.Direction(90, 90), "z", (-90, 90)).position_deg(hil.Direction(80, 90))


def test_a_source_along_the_shaft_is_refused():
    with pytest.raises(hil.InputError, match="turning would not move it"):
        Mount(hil.Direction(0, 0), "-z", (-90, 90))
