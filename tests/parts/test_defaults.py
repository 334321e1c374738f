"""Which parts a stack gets by default."""

import numpy as np
import pytest

from sklearn_finet.parts.cosines import CosineTrials
from sklearn_finet.parts.defaults import FEW_CHANNELS, choose_parts
from sklearn_finet.parts.slow import SlowPart


def chosen(wanted, n_channels=3, duration=1, pooled=False):
    X = CosineTrials(np.zeros((1, n_channels, int(20 * duration))), duration)
    return choose_parts(wanted, X, pooled)


def test_names_stand_for_default_parts_and_a_part_is_taken_as_it_is():
    own = SlowPart(fmax=2)
    *rhythms, last = chosen(["csp", own])
    assert [part.band for part in rhythms] == [(1, 4), (4, 8), (7, 10), (9, 12)]
    assert last is own
    for wrong in ("csp", ["cps"]):
        with pytest.raises(ValueError, match="parts must be a list"):
            chosen(wrong)


def test_some_parts_are_only_for_few_channels_or_for_several_people():
    assert [len(chosen(["power"], FEW_CHANNELS + more)) for more in (0, 1)] == [1, 0]
    assert not chosen(["broadband"])
    assert chosen(["broadband"], pooled=True)[0].band == (1, 9.5)
    cases = (3, False), (30, False), (30, True)
    found = [chosen(["csp"], n, pooled=pooled)[0] for n, pooled in cases]
    assert [part.n_segments > 1 for part in found] == [False, True, False]
    assert [part.normalize for part in found] == [False, False, True]


def test_short_trials_favour_responses_and_long_ones_rhythms():
    short, long = (chosen(["slow", "csp"], duration=seconds) for seconds in (0.5, 4))
    assert short[0].prior > long[0].prior
    assert short[1].prior < long[1].prior
