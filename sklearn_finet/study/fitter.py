"""The fits of a study: which are needed, and whether the cache already has them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._inputs.notices import warn
from . import tasks
from .cache import Cache
from .plan import Decoder, Plan, first_trials
from .schedule import Job, Task
from .tasks import Case
from .workers import Failure, Shared

STALE = (
    "Some fits are not cached, because the code or the objects that an estimator uses "
    "were different where it ran. If you edited a file, restart Python and any cluster."
)


class Wanted(NamedTuple):
    """One fit: its training rows, and the sets of rows that it predicts."""

    decoder: Decoder
    seed: int
    fold: int
    rows: np.ndarray
    tests: list[np.ndarray]

    @property
    def continues(self) -> bool:
        """Whether, in a transfer, it continues a fit on others. If not, it pools."""
        return self.decoder.fine_tunes or not len(self.rows)


def own_fits(decoder: Decoder, case: Case, seeds: list[int]) -> Iterator[Wanted]:
    """Yield a decoder's fits on each of one subject's folds."""
    for fold, (train, test) in enumerate(case.folds):
        rows = first_trials(train, decoder.n_own, case.targets)
        for seed in decoder.seeds(seeds):
            yield Wanted(decoder, seed, fold, rows, [test])


@dataclass
class Sources:
    """The models from which a batch of subjects starts, in a transfer.

    A batch is one subject or, in a large cohort, a tenth of them. Sharing the models
    keeps the time in proportion to the number of subjects. ``wanted`` holds the fits
    of each subject of the batch.
    """

    pooled: Shared
    wanted: dict[str, list[Wanted]]
    plan: Plan
    _trained: dict[Any, Shared] = field(default_factory=dict)

    def starts(self, wanted: Sequence[Wanted]) -> Job:
        """Return the model for each fit. Each is trained when it is first needed."""
        needed = {_source(w): w for w in wanted if _source(w) not in self._trained}
        given = {"data": self.pooled, "question": self.plan.question, "lends": True}
        trained = yield [
            Task(
                want.decoder.base,
                tasks.train,
                given
                | {
                    "decoder": want.decoder,
                    "seed": want.seed,
                    "rows": self._rows(want),
                },
            )
            for want in needed.values()
        ]
        self._trained.update(zip(needed, map(Shared, trained), strict=True))
        return [self._trained[_source(want)] for want in wanted]

    def _rows(self, want: Wanted) -> np.ndarray:
        """Return everyone else's trials and, if pooled, the batch's training trials."""
        people = self.pooled.value.groups
        others = ~np.isin(people, list(self.wanted))
        if query := self.plan.question.train:
            others &= query.select(self.pooled.value.table)
        own = [
            np.argmax(people == name) + other.rows
            for name, fits in self.wanted.items()
            for other in fits
            if not want.continues and _source(other) == _source(want)
        ]
        return np.concatenate([np.flatnonzero(others), *own])


def _source(want: Wanted) -> tuple[Any, ...]:
    """Return what tells apart the models that fits start from."""
    if want.continues:
        return want.decoder.base, want.seed
    return want.decoder.name, want.seed, want.fold


@dataclass
class Fitter:
    """Gets fits from the cache or the workers, and counts them on the progress bar."""

    plan: Plan
    cache: Cache | None
    bar: Any
    _counts: list[int] = field(default_factory=list)

    def expect(self, n_fits: int, n_jobs: int) -> None:
        """Estimate the bar's total from the jobs that have opened so far."""
        self._counts.append(n_fits)
        self.bar.total = round(np.mean(self._counts) * n_jobs)

    def fits(
        self, wanted: list[Wanted], case: Shared, sources: Sources | None = None
    ) -> Job:
        """Return each fit's result, or its failure."""
        keys = [self._key(want, case.value) for want in wanted]
        found = [self.cache.get(k) if k and self.cache else None for k in keys]
        missing = [i for i, result in enumerate(found) if result is None]
        self.bar.update(len(wanted) - len(missing))
        starts: list[Any] = [None] * len(missing)
        if sources:
            starts = yield from sources.starts([wanted[i] for i in missing])
        todo = {}
        for i, start in zip(missing, starts, strict=True):
            want = wanted[i]
            if start and isinstance(start.value, Failure):
                found[i] = start.value
                self.bar.update()
                continue
            arguments = want._asdict() | {"case": case, "brief": self.plan.brief}
            if start:  # a pooled model has seen the subject's training trials already
                rows = want.rows if want.continues else want.rows[:0]
                arguments |= {"start": start, "rows": rows}
            # If one fold of a subject fails, all do. Folds of people are independent.
            step = want.decoder.name, want.fold * (self.plan.design == "across")
            done = partial(self._done, keys[i])
            todo[i] = Task(step, tasks.fit_and_test, arguments, done)
        for i, result in zip(todo, (yield list(todo.values())), strict=True):
            found[i] = result
        return found

    def _key(self, want: Wanted, case: Case) -> str:
        decoder, *rest = want
        how = self.plan.design, self.plan.brief, decoder.subset, decoder.n_own
        return joblib.hash((how, case.key, decoder.key, rest)) if decoder.key else ""

    def _done(self, key: str, result: Any) -> None:
        self.bar.update()
        if not key or not self.cache or isinstance(result, Failure):
            return
        if result[0].get("stale"):
            warn(STALE)
        else:
            self.cache.put(key, result)
