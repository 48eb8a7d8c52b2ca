import numpy as np
import pytest
from cosebis_helpers import two_bins

from rhotau.plots.cosebis import shear_cosebis


@pytest.mark.parametrize("kinds", ["EB", "B"])
def test_each_panel_shows_its_pair_and_a_blind_figure_no_e(kinds):
    found = two_bins()[1]
    figure = shear_cosebis(found if "E" in kinds else found.blinded())
    expected = [pair[kind] for kind in kinds for pair in found.summary()["pairs"]]
    for ax, values in zip(figure.axes, expected, strict=True):
        exponents = np.log10(ax.lines[0].get_ydata() / values)
        assert exponents == pytest.approx(round(exponents[0]))
