import pytest

import hil
from hil.reports.synthesis_plot import draw_synthesis


@pytest.mark.parametrize("null", [hil.Direction(52.3, 200), hil.Direction(130, 20)], ids=["in front", "behind"])
def test_a_flat_arrays_cut_names_its_null_and_is_drawn_down_into_it(null):
    array = hil.Array.rectangular((4, 4), spacing_wavelengths=0.5, frequency_hz=1e9)
    axes = draw_synthesis(hil.synthesize(hil.NullProblem(array, hil.Direction(10, 0), [null]), "linear")).axes[0]
    assert axes.get_xlabel().endswith(f"towards {null}")
    assert axes.lines[1].get_ydata().min() < -150
    assert len(axes.patches) == 1
