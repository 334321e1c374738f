import copy
import dataclasses
import json
import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import small
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError
from skorch.callbacks import GradientNormClipping

import sklearn_finet as sf
from sklearn_finet import _storage
from sklearn_finet.study import write_report

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def model():
    sim = small.shared()
    labels = np.array(["左", "<b>x</b>"])[sim.y]
    return small.finet(class_weight={"左": 2.0}).fit(sim.epochs, labels)


@pytest.fixture
def path(model, tmp_path):
    sf.save(model, tmp_path / "model.finet")
    return tmp_path / "model.finet"


def rewrite(path, **changes):
    with safetensors.safe_open(path, "np") as file:
        metadata = file.metadata()
    arrays = safetensors.numpy.load(path.read_bytes())
    metadata |= changes
    metadata["sha256"] = _storage.files._digest(metadata["tree"], arrays)
    safetensors.numpy.save_file(arrays, path, metadata)


def test_a_model_comes_back_whole_and_can_be_fine_tuned(model, path):
    loaded, epochs = sf.load(path), small.shared().epochs
    assert loaded.get_params() == model.get_params()
    assert list(loaded.history_) == list(model.history_)
    for field in dataclasses.fields(sf.Signatures):
        np.testing.assert_equal(
            *(getattr(m.signatures_, field.name) for m in (loaded, model))
        )
    labels = model.predict(epochs)
    np.testing.assert_array_equal(loaded.predict(epochs), labels)
    assert (
        loaded.set_params(warm_start=True).fit(epochs, labels).score(epochs, labels)
        > 0.9
    )


def test_signatures_are_saved_alone(model, tmp_path):
    sf.save(model.signatures_, tmp_path / "found")
    assert sf.load(tmp_path / "found").to_frame().equals(model.signatures_.to_frame())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-40], "truncated"),
        (lambda content: b"", "truncated"),
        (lambda content: pickle.dumps([1]), "not written by sklearn_finet"),
        (lambda content: safetensors.numpy.save({"w": np.ones(2)}), "not written by"),
        (lambda content: content[:-1] + bytes([content[-1] ^ 1]), "checksum"),
    ],
)
def test_a_damaged_or_foreign_file_is_named(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        sf.load(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    rewrite(path, version="99")
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        sf.load(path)


def test_only_our_own_classes_are_rebuilt(path):
    rewrite(path, tree=json.dumps(["object", "Path", ["dict", ["list", []]]]))
    with pytest.raises(ValueError, match="holds a Path"):
        sf.load(path)


KINDS = ["fbcsp", "finet", "itnet", "ms_sinc", "pls_ukf", "sinc", "study"]
TRIALS = np.load(FIXTURES / "v1" / "expected.npz")["X"][:2]


class Altered:
    """A released file, whose tree can be changed and loaded under a valid checksum."""

    def __init__(self, kind, folder):
        self.path = folder / "altered.finet"
        self.path.write_bytes((FIXTURES / "v1" / f"{kind}.finet").read_bytes())
        with safetensors.safe_open(self.path, "np") as file:
            self.tree = json.loads(file.metadata()["tree"])

    def fields(self, *names):
        """Return the [name, value] pairs of the object, or of a part of it."""
        node = self.tree
        for name in names:
            node = dict(pair[1] for pair in pairs(node))[name]
        return pairs(node)

    def set(self, *names, to):
        found = self.fields(*names[:-1])
        found[:] = [pair for pair in found if pair[1][0] != names[-1]]
        found += [] if to is ... else [["tuple", [names[-1], to]]]

    def load(self):
        rewrite(self.path, tree=json.dumps(self.tree))
        return sf.load(self.path)


def pairs(node):
    return (node[2] if node[0] == "object" else node)[1][1]


def places(node, above=()):
    """Yield the names that lead to each field, but for rows of the history."""
    if isinstance(node, list) and node[0] in ("object", "dict"):
        for _, (name, value) in pairs(node):
            yield (*above, name)
            yield from places(value, (*above, name))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=100)
@given(st.sampled_from(KINDS), st.booleans(), st.randoms(use_true_random=True))
def test_a_cut_or_a_flipped_bit_is_always_caught(folder, kind, cut, random):
    content = bytearray((FIXTURES / "v1" / f"{kind}.finet").read_bytes())
    at = random.randrange(random.choice([16, 2000, len(content)]))
    if content.find(b"written_by") - 1 <= at < content.find(b"written_by") + 19:
        at = 0  # a note for error messages, which the checksum leaves out
    content[at:] = b"" if cut else [content[at] ^ 1 << at % 8, *content[at + 1 :]]
    (folder / "cut").write_bytes(content)
    with pytest.raises(ValueError, match="^Cannot load .*cut. It "):
        sf.load(folder / "cut")


WRONG = [..., None, "text", -1, 0, 2.5, 10**12, ["list", []], ["dict", ["list", []]]]


@settings(max_examples=120)
@given(st.sampled_from(KINDS), st.randoms(use_true_random=True))
def test_an_altered_field_is_refused_or_leaves_a_working_object(folder, kind, random):
    file = Altered(kind, folder)
    names = random.choice(list(places(file.tree)))
    file.set(*names, to=copy.deepcopy(random.choice(WRONG)))
    try:
        loaded, said = file.load(), ""
    except ValueError as error:
        loaded, said = None, str(error)
    if loaded is None:
        assert said.startswith(f"Cannot load {file.path}. ")
    elif kind == "study":
        assert len(loaded.scores)
    else:
        scale = loaded._layout.amplitude / TRIALS.std()
        assert len(loaded.predict(TRIALS * scale)) == 2


def nested(depth):
    return json.loads('["list", [' * depth + "]]" * depth)


ALTERATIONS = [
    ("finet", ["classes_"], ..., "lacks classes_"),
    ("finet", ["classes_"], "ab", "classes_ cannot be this str"),
    ("fbcsp", ["_layout"], ..., "lacks _layout"),
    ("fbcsp", ["filters_"], None, "cannot decode a trial"),
    ("fbcsp", ["_layout", "sfreq"], ..., "Layout lacks sfreq"),
    ("fbcsp", ["_layout", "named"], ..., "missing 1 required.*named"),
    ("finet", ["_architecture", "kernel"], ..., "lacks kernel"),
    ("itnet", ["_architecture", "fmax"], "40", "fmax is of the wrong type"),
    ("fbcsp", ["_layout", "ch_names"], ["tuple", [1, 2]], "ch_names cannot be"),
    ("fbcsp", ["_layout", "colour"], 1, "unknown field, 'colour'"),
    ("fbcsp", ["predict"], 1, "unknown field, 'predict'"),
    ("fbcsp", ["__class__"], 1, "unknown field"),
    ("study", ["scores"], None, "scores cannot be this NoneType"),
    ("fbcsp", ["note"], ["call", "print"], "cannot be read"),
    ("fbcsp", ["note"], ["array", "0"], "cannot be read"),
    ("fbcsp", ["note"], ["table", ["dict", ["list", [["tuple", ["a", 1]]]]]], "read"),
    ("fbcsp", ["note"], ["random", ["tuple", ["MT19937", 0, 10**9, 0, 0.0]]], "read"),
    ("fbcsp", ["note"], nested(40), "nested too deeply; the limit is 32"),
    ("fbcsp", ["note"], ["text", "<U500000000", ["list", ["a"]]], "characters"),
    ("fbcsp", ["note"], ["text", "(30000,30000)f8", 0], "text of type"),
    ("fbcsp", ["_layout", "n_times"], 10**12, "samples"),
    ("pls_ukf", ["_model", "lags", "step"], 10**9, "size above 100,000"),
    ("finet", ["_architecture", "kernel"], 10**9, "size above 100,000"),
    ("finet", ["_architecture", "n_filters"], 10**9, "size above 100,000"),
    ("itnet", ["_architecture", "n_blocks"], 50_000, "larger than its weights"),
    ("itnet", ["_architecture", "depth"], 50_000, "size mismatch|larger than"),
    ("ms_sinc", ["_architecture", "n_filters"], 50_000, "larger than its weights"),
]


@pytest.mark.parametrize(("kind", "names", "value", "message"), ALTERATIONS)
def test_an_alteration_is_named_before_memory_is_spent(
    kind, names, value, message, tmp_path
):
    file = Altered(kind, tmp_path)
    file.load()
    file.set(*names, to=value)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            file.load()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_limits_of_a_file(model, path, monkeypatch):
    rewrite(path, tree="[" * 100_000)
    with pytest.raises(ValueError, match="nested too deeply"):
        sf.load(path)
    rewrite(path, tree="[" + "0," * 10**7 + "0]")
    with pytest.raises(ValueError, match="entries; the limit is 10,000,000"):
        sf.load(path)
    monkeypatch.setattr(_storage.files, "MAX_BYTES", 1000)
    for attempt in (lambda: sf.load(path), lambda: sf.save(model, path)):
        with pytest.raises(ValueError, match="bytes; the limit is 1,000"):
            attempt()


def test_notes_generators_and_mnes_text_come_back(tmp_path):
    sim, names = small.shared(), np.array(small.CHANNELS, "T")
    model = small.finet(ch_names=names, random_state=np.random.RandomState(0))
    model.fit(sim.epochs, sim.y).note = "pilot"
    sf.save(model, tmp_path / "model")
    loaded = sf.load(tmp_path / "model")
    assert (loaded.note, list(loaded.ch_names)) == ("pilot", list(small.CHANNELS))
    assert loaded.random_state.rand() == model.random_state.rand()


def test_a_failed_write_keeps_the_old_file(model, path, monkeypatch):
    def disk_full(_):
        raise OSError("no space left")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        sf.save(model.signatures_, path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_what_cannot_be_saved_is_said(tmp_path):
    sim, path = small.shared(), tmp_path / "model.finet"
    with pytest.raises(NotFittedError):
        sf.save(small.finet(), path)
    with pytest.raises(TypeError, match="Use pickle"):
        sf.save([1], path)
    model = small.finet(callbacks=[GradientNormClipping(1)]).fit(sim.epochs, sim.y)
    with pytest.warns(UserWarning, match="callbacks is code"):
        sf.save(model, path)
    assert sf.load(path).callbacks is None


@pytest.mark.parametrize("suffix", ["finet", "pickle"])
@pytest.mark.parametrize("version", range(1, _storage.VERSION + 1))
def test_what_released_versions_stored_still_opens(version, suffix, tmp_path):
    """Never regenerate these files: add a folder for a new format version."""
    folder = FIXTURES / f"v{version}"
    expected = np.load(folder / "expected.npz")

    def read(name):
        path = folder / f"{name}.{suffix}"
        return sf.load(path) if suffix == "finet" else pickle.loads(path.read_bytes())

    for name in set(expected) - {"X", "relevance", "scores", "findings"}:
        model = read(name)
        run = getattr(model, "predict_proba", None) or model.predict
        np.testing.assert_allclose(
            run(expected["X"]), expected[name], rtol=1e-3, atol=1e-4
        )
    study = read("study")
    np.testing.assert_array_equal(study.scores.score, expected["scores"])
    found = study.group_signatures()
    assert found.n_subjects == 2
    if version >= 3:
        np.testing.assert_array_equal(found.findings().pvalue, expected["findings"])
        assert len(study.generalization()) > len(study.over_time()) > 0
    assert "Findings" in write_report(study, tmp_path / "old.html").read_text("utf-8")
    relevance = read("finet").signatures_.spectral_relevance
    np.testing.assert_array_equal(relevance, expected["relevance"])


def test_a_reference_network_is_stored_by_name(tmp_path):
    from sklearn_finet.nn.reference import EEGNet

    sim = small.shared()
    model = sf.ModuleClassifier(EEGNet, max_epochs=1).fit(sim.epochs, sim.y)
    sf.save(model, tmp_path / "model.finet")
    np.testing.assert_array_equal(
        sf.load(tmp_path / "model.finet").predict_proba(sim.epochs),
        model.predict_proba(sim.epochs),
    )
