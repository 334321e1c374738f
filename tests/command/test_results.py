import errno
import os
from types import SimpleNamespace

import pytest

from sklearn_finet.command import main
from sklearn_finet.command.results import Results, model_names


def ours(path):
    path.write_text("ours")


def contents(folder):
    return {p.name: p.read_text() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("overwrite", [False, True])
def test_what_another_command_wrote_meanwhile_is_kept(tmp_path, overwrite):
    results = Results(tmp_path, ["a", "b"], overwrite)
    (tmp_path / "b").write_text("theirs")
    with pytest.raises(FileExistsError, match="Something else wrote b"), results:
        results.write("a", ours)
    assert contents(tmp_path) == {"b": "theirs"}


def test_an_earlier_analysis_is_removed_whole_and_only_when_asked(tmp_path):
    (tmp_path / "cache").mkdir()
    fit = "cache/" + "0f" * 16 + ".finet"
    for name in ("model-7", "predictions.csv", "notes", "cache/mine.finet", fit):
        (tmp_path / name).write_text("old")
    with pytest.warns(UserWarning, match="model-7 from an earlier analysis"):
        Results(tmp_path, ["report"], False, ["model-*"])
    with Results(tmp_path, ["report"], True, ["model-*"]) as results:
        results.write("report", ours)
    results.remove_cache()
    assert contents(tmp_path) == {"report": "ours", "notes": "old", "mine.finet": "old"}


def test_a_failed_write_names_its_file_and_keeps_the_earlier_results(tmp_path):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a").write_text("old")
    results = Results(tmp_path, ["a", "b.csv"], True)
    with pytest.raises(OSError, match=r"b\.csv \(No space"), results:  # noqa: PT012
        results.write("a", ours)
        results.write("b.csv", full)
    assert contents(tmp_path) == {"a": "old"}


def test_each_subject_has_a_model_file_of_their_own():
    subjects = ["सीमा", "सोमा", "a/b", "a b", "A_b", "a_b-2", "x" * 300, "x" * 301]
    names = model_names(subjects)
    assert len({name.casefold() for name in names.values()}) == len(subjects)
    assert names["सीमा"] == "model-सीमा.finet"
    assert names["a/b"] == "model-a_b.finet"


def test_windows_does_not_replace_a_channel_pattern_by_files(tmp_path, monkeypatch):
    heard = {}
    (tmp_path / "Consent.txt").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("click.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr("sys.argv", ["finet", "decode", "a.edf", "--channels", "C*"])
    monkeypatch.setattr("sklearn_finet.command.decoding.run", heard.update)
    main(standalone_mode=False)
    assert heard["channels"] == ("C*",)
