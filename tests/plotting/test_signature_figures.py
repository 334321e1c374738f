import io
from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
import small

from sklearn_finet.plotting.signatures import VIEWS


@cache
def signatures(make):
    sim = small.shared()
    labels = np.array(["_rest", r"$\bad{$"])[sim.y]  # hidden, and no valid formula
    return make().fit(sim.epochs, labels).signatures_


@cache
def explained():
    sim = small.simulate(80)
    labels = np.array(["_rest", r"$\bad{$"])[sim.y]
    model = small.finet().fit(sim.epochs[:40], labels[:40])
    return model.explain(sim.epochs[40:], labels[40:])


@pytest.mark.parametrize("kind", ["findings", "overview", "classes"])
def test_the_views_of_measured_findings_draw(kind):
    figure = explained().plot(kind)
    figure.savefig(io.BytesIO(), dpi=30)
    bands = [c for c in figure.axes[0].collections if kind == "findings"]
    assert len(bands) == 2 * (kind == "findings")  # one for each class


@pytest.mark.parametrize("kind", VIEWS)
def test_every_view_draws_and_warns_of_chance(kind):
    make = {
        "sensitivity": small.sinc,
        "class_filters": small.sinc,
        "kernels": small.itnet,
    }
    found = explained() if kind == "map" else signatures(make.get(kind, small.finet))
    found = replace(found, score=0.5, chance_pvalue=0.5)
    figure = found.plot(kind)
    figure.savefig(io.BytesIO(), dpi=30)
    assert "NO BETTER THAN CHANCE" in figure.get_suptitle()
    assert any(ax.has_data() for ax in figure.axes)


@pytest.mark.parametrize(
    ("names", "is_map"),
    [
        (["Fc5.", "c3", "EEG Cz-REF", "T3", "CP3..", "EEG PZ-LE"], True),
        (["FC3", "C3", "Cz", "C4", "CP3", "$x_{$"], False),
        (["C3", "Cz", "C4"], False),
    ],
)
def test_a_map_where_names_are_known_and_bars_otherwise(names, is_map):
    found = signatures(small.finet)
    pattern = found.spatial_pattern[: len(names)]
    figure = replace(
        found, ch_names=names, positions=None, spatial_pattern=pattern
    ).plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert bool(figure.axes[1].images) == is_map
    assert bool(figure.axes[1].containers) != is_map


def test_the_overview_shows_the_arrays_in_given_axes():
    found = signatures(small.finet)
    figure, axes = plt.subplots(1, 3)
    assert found.plot(ax=axes) is figure
    np.testing.assert_allclose(
        axes[2].lines[1].get_xydata().T, [found.times, found.temporal_relevance]
    )
    with pytest.raises(ValueError, match="3 panels"):
        found.plot(ax=axes[0])
    with pytest.raises(ValueError, match="no kernel_spectra"):
        found.plot("kernels")
