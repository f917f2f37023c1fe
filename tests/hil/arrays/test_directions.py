import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import Direction, InputError


@pytest.mark.parametrize(
    ("direction", "vector"),
    [
        (Direction(90, 90), [0, 1, 0]),
        (Direction(60, 0), [0.75**0.5, 0, 0.5]),
        (Direction.from_azimuth_elevation(90, 30), [0, 0.75**0.5, 0.5]),
        (Direction.from_uv(-0.6, 0), [-0.6, 0, 0.8]),
        (Direction.from_broadside(-30), [-0.5, 0, 0.75**0.5]),
        (Direction.from_broadside(30, "x", "y"), [0.5, 0.75**0.5, 0]),
        (Direction.from_broadside(30, "z"), [0.75**0.5, 0, 0.5]),
        (Direction.parse(" 90, 180"), [-1, 0, 0]),
    ],
)
def test_each_constructor_points_where_it_says(direction, vector):
    assert direction.vector == pytest.approx(vector, abs=1e-12)


@given(st.floats(0, 180), st.floats(-720, 720))
def test_a_direction_survives_the_trip_through_its_vector(theta, phi):
    direction = Direction(theta, phi)
    assert Direction.from_vector(3 * direction.vector).separation_deg(direction) < 1e-9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Direction(-20, 0), r"Did you mean \(20, 180\)"),
        (lambda: Direction(np.nan, 0), "finite"),
        (lambda: Direction.from_uv(0.9, 0.9), "unit circle"),
        (lambda: Direction.parse("90"), "theta,phi"),
        (lambda: Direction.from_broadside(100), "-90 to 90"),
    ],
)
def test_what_is_no_direction_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
