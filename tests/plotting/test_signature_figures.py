import io
from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import small

from sklearn_finet.plotting.scalp import plot_scalp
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
        found, ch_names=names, ch_types=None, positions=None, spatial_pattern=pattern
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


def helmet():
    """Return the names, positions and types of 12 triplets of a Neuromag helmet."""
    info = mne.channels.read_meg_canonical_info("neuromag")
    rows = [3 * place + sensor for place in range(0, 96, 8) for sensor in range(3)]
    positions = np.array([info["chs"][row]["loc"][:3] for row in rows])
    return [info.ch_names[row] for row in rows], positions, info.get_channel_types(rows)


@pytest.mark.parametrize(("power", "merged"), [(False, 12.5**0.5), (True, -0.5)])
def test_each_sensor_type_has_a_map_and_pairs_are_merged(power, merged, monkeypatch):
    names, positions, types = helmet()
    values = np.zeros(36)
    values[np.flatnonzero(np.equal(types, "grad"))[:2]] = 3, -4
    values[types.index("mag")] = -1
    drawn, draw = [], mne.viz.plot_topomap
    monkeypatch.setattr(
        mne.viz, "plot_topomap", lambda v, *a, **k: drawn.append(v) or draw(v, *a, **k)
    )
    ax = plt.subplots()[1]
    plot_scalp(values, names, positions, ax, ch_types=types, power=power)
    assert [len(own) for own in drawn] == [12, 12]
    assert [own.sum() for own in drawn] == pytest.approx([-1, merged])
    labels = [own.get_xlabel().split()[0] for own in ax.child_axes]
    assert labels == ["Magnetometers", "Gradiometers"]


@pytest.mark.parametrize(
    ("marked", "wanted"), [(None, ["Cz"]), (["C4"], ["C4"]), ([], [])]
)
def test_only_the_marked_channel_is_named(marked, wanted):
    ax, names = plt.subplots()[1], ["C4", "Cz", "C3", "Pz"]
    plot_scalp(np.array([1.0, -3, 2, 0]), names, None, ax, marked=marked)
    assert [text.get_text() for text in ax.texts] == wanted
    assert all(text.get_position()[0] > 0.03 for text in ax.texts if marked)  # right
