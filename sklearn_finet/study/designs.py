"""Who is trained and tested on what: the three designs, as jobs for the workers."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._inputs.notices import warn
from ..decoding.held_out import Targets
from ..inference.folds import one_target_a_group
from ..inference.schemes import NO_TEST
from ..inference.verdict import Fit
from . import joint, outcomes, pooling, tasks
from .assembly import Results
from .cache import Cache
from .mapper import Mapper
from .maps import View, view_of
from .plan import Decoder, Plan, first_trials, folds_of_people
from .result import EVERYONE
from .schedule import Job, Task, run_jobs
from .subjects import Subject
from .tasks import Case, Opened
from .workers import Failure, Shared, Workers

COPIED = f"Another subject has the same samples, so the score is too high. {NO_TEST}"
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


@dataclass
class Runner:
    """Runs one study. ``bar`` counts its fits, and ``results`` fills as they end."""

    sources: dict[str, Any]
    decoders: list[Decoder]
    plan: Plan
    cache: Cache | None
    workers: Workers
    bar: Any
    results: Results
    _counts: list[int] = field(default_factory=list)
    _numbers: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._mapper = Mapper(self.results, for_cohort=not self.plan.alone)

    def run(self) -> None:
        """Run the plan's design."""
        getattr(self, self.plan.design)()
        run_jobs([self._mapper.cohort()], self.workers)
        for decoder in self.decoders:
            for name, outcome in self.results.outcomes[decoder.name].items():
                if name in self._numbers:
                    outcome.renumber(self._numbers[name])

    def within(self) -> None:
        """Train on a subject's other folds."""

        def job(name: str) -> Job:
            if opened := (yield from self._open(name)):
                yield from self._subject(name, opened.case)

        run_jobs(map(job, self.sources), self.workers)

    def transfer(self) -> None:
        """Train on the other subjects, and then on a subject's other folds."""
        pooled, cases = self._pool()
        copies, rng = pooling.copied(pooled), np.random.default_rng(0)
        for name, case in cases.items():
            # Subjects with as many trials would else be permuted in step.
            orders, scheme = case.scheme.orders, case.scheme
            scheme = replace(
                scheme, orders=np.vstack([orders[0], rng.permutation(orders[1:])])
            )
            if name in copies:
                scheme = replace(scheme, unit="", cautions=[COPIED])
                self.results.cautions[name].append(COPIED)
            cases[name] = replace(case, scheme=scheme)
        shared = Shared(pooled)
        key = pooled.fingerprint() if self.cache else ""

        def job(name: str) -> Job:
            own = pooled.only(np.flatnonzero(pooled.groups == name))
            own = replace(own, groups=None, people=False)
            case = replace(cases[name], data=own, key=cases[name].key + key + name)
            yield from self._subject(name, case, shared)

        def test(decoder: str) -> Job:
            if done := self.results.outcomes[decoder]:
                names = [name for name in cases if name in done]
                arguments = {
                    "outcomes": [done[name] for name in names],
                    "cases": [cases[name] for name in names],
                    "classify": self.plan.classify,
                    "scoring": self.plan.scoring,
                }
                [tested] = yield [Task(0, joint.transferred, arguments)]
                if self.results.works(tested, ["all"], decoder):
                    self.results.joint[decoder] = tested

        run_jobs(map(job, cases), self.workers)
        run_jobs((test(decoder.name) for decoder in self.decoders), self.workers)

    def across(self) -> None:
        """Train on other subjects alone."""
        pooled, _ = self._pool()
        targets = Targets(pooled.y, pooled.groups, self.plan.classify)
        folds = folds_of_people(self.plan.cv, pooled, targets, list(self.sources))
        case = Case.of(pooled, targets, folds, self.plan)
        self.results.notes += case.scheme.cautions
        self.results.by_person = one_target_a_group(targets.values, targets.groups)
        shared = Shared(case)

        def answer() -> Job:
            [found] = yield [Task(0, tasks.answer, {"case": shared, "plan": self.plan})]
            if self.results.works(found, [EVERYONE], "confounds"):
                self._keep(EVERYONE, found)

        jobs = [answer(), *(self._left_out(d, shared) for d in self.decoders)]
        views = {
            k: v for own in run_jobs(jobs, self.workers)[1:] for k, v in own.items()
        }
        run_jobs(self._mapper.across(shared, views), self.workers)

    def _open(self, name: str) -> Job:
        arguments = {"source": self.sources[name], "plan": self.plan}
        [opened] = yield [Task(0, tasks.open_subject, arguments)]
        if not self.results.works(opened, [name], "loading"):
            return None
        if opened is None:
            self.results.unselected[self.plan.question.condition].append(name)
            return None
        if opened.data.numbers is not None:
            self._numbers[name] = opened.data.numbers
        if self.plan.design == "across":
            self.results.people[name] = opened.data.constants()
        if opened.answers is not None:
            self._keep(name, opened.answers)
        if self.results.works(opened.erd, [name], "ERD") and opened.erd is not None:
            self.results.erd[name] = opened.erd
        if opened.case is not None:
            self.results.cautions[name] += opened.case.scheme.cautions
        self.results.columns[name] = list(getattr(opened.data.y, "columns", ()))
        return opened

    def _keep(self, name: str, answers: tasks.Answers) -> None:
        condition = self.plan.question.condition
        who = {"condition": condition, "subject": name}
        self.results.confounds += [who | row for row in answers.confounds]
        for key, value in answers.facts.items():
            self.results.facts[key].add(value)
        if isinstance(answers.curves, Failure):
            self.results.works(answers.curves, [name], "over time")
            return
        kept = self.results.curves, self.results.matrices
        for courses, curve in zip(kept, answers.curves, strict=False):
            courses.add(condition, name, curve)

    def _pool(self) -> tuple[Subject, dict[str, Case]]:
        """Load everyone; return their trials as one set, and their cases without."""
        loaded = run_jobs(map(self._open, self.sources), self.workers)
        opened: dict[str, Opened] = {
            name: part for name, part in zip(self.sources, loaded, strict=True) if part
        }
        for name, why in pooling.misfits(
            {k: v.form for k, v in opened.items()}
        ).items():
            self.results.failures.append((name, "pooling", why))
            del opened[name]
        if len(opened) < 2:
            raise ValueError(
                f"design={self.plan.design!r} needs at least two subjects, each given "
                f"apart; there are {len(opened)}.\n{self.results.told()}".strip()
            )
        data = {name: part.data for name, part in opened.items()}
        pooled, notes = pooling.pool(data, self.plan.classify, self.plan.question)
        self.results.notes += notes
        cases = {k: v.case and replace(v.case, data=None) for k, v in opened.items()}
        return pooled, cases

    def _subject(self, name: str, case: Case, pooled: Shared | None = None) -> Job:
        """Fit every decoder on every fold of one subject, and sum each up."""
        wanted = []
        for decoder in self.decoders:
            try:
                wanted += [
                    Wanted(
                        decoder,
                        seed,
                        k,
                        first_trials(a, decoder.n_own, case.targets),
                        [b],
                    )
                    for k, (a, b) in enumerate(case.folds)
                    for seed in decoder.seeds(self.plan.seeds)
                ]
            except ValueError as error:
                self.results.works(Failure.of(error), [name], decoder.name)
        self._expect(len(wanted), len(self.sources))
        shared = Shared(case)
        found = yield from self._fits(wanted, shared, name, pooled)
        fits: dict[str, list[Any]] = defaultdict(list)
        for want, result in zip(wanted, found, strict=True):
            if not isinstance(result, Failure):
                [result] = result
                result["row"]["n_own"] = len(want.rows)
            fits[want.decoder.name].append(result)
        whole = [
            d for d in fits if all(self.results.works(f, [name], d) for f in fits[d])
        ]
        summarise = joint.summarise_for_cohort if pooled else outcomes.summarise
        given = {
            "targets": case.targets,
            "scheme": case.scheme,
            "scoring": self.plan.scoring,
        }
        summed = yield [
            Task(d, summarise, given | {"fits": case.controlled(fits[d])})
            for d in whole
        ]
        for step, outcome in zip(whole, summed, strict=True):
            if self.results.works(outcome, [name], step):
                self.results.outcomes[step][name] = outcome
        views = self._views({d: fits[d] for d in whole}, case)
        yield from self._mapper.subject(name, shared, views, case.tested)

    def _views(self, fits: dict[str, list[Fit]], case: Case) -> dict[str, View]:
        """Return the view of each decoder that gets a map."""
        views = {name: view_of(own, case.targets) for name, own in fits.items()}
        return {k: view for k, view in views.items() if view and not self.plan.brief}

    def _left_out(self, decoder: Decoder, shared: Shared) -> Job:
        """Fit one decoder on every fold of people, sum up, and return its view."""
        case, by_person = shared.value, self.results.by_person
        people, wanted = case.data.groups, []
        for k, (train, test) in enumerate(case.folds):
            tests = [test[people[test] == p] for p in dict.fromkeys(people[test])]
            # Signatures are contrasts: between people, or within each.
            wanted += [
                Wanted(decoder, seed, k, train, [test] if by_person else tests)
                for seed in decoder.seeds(self.plan.seeds)
            ]
        self._expect(len(wanted), len(self.decoders))
        fits: Any = [] if by_person else defaultdict(list)
        found = yield from self._fits(wanted, shared)
        for want, result in zip(wanted, found, strict=True):
            held = list(dict.fromkeys(people[np.concatenate(want.tests)].tolist()))
            for k, fit in enumerate(
                result if self.results.works(result, held, decoder.name) else ()
            ):
                fit["row"]["n_own"] = 0
                (fits if by_person else fits[held[k]]).append(fit)
        if fits:
            if by_person:
                fits = case.controlled(fits)
            else:
                fits = {name: case.controlled(own) for name, own in fits.items()}
            bare = replace(case, data=Subject(None, None, people))
            arguments = {"fits": fits, "case": bare, "scoring": self.plan.scoring}
            function = joint.by_person if by_person else joint.left_out
            [result] = yield [Task(0, function, arguments)]
            if self.results.works(result, ["all"], decoder.name):
                name = decoder.name
                self.results.outcomes[name], self.results.joint[name] = result
        every = [fit for part in found if isinstance(part, list) for fit in part]
        return self._views({decoder.name: every}, case)

    def _fits(
        self, wanted: list[Wanted], case: Shared, name: str = "", pooled: Any = None
    ) -> Job:
        """Return each fit's result, from the cache or the workers.

        With ``pooled``, the subjects other than ``name`` are trained on too.
        """
        keys = [self._key(want, case.value) for want in wanted]
        found: list[Any] = [
            self.cache.get(k) if k and self.cache else None for k in keys
        ]
        missing = [i for i, result in enumerate(found) if result is None]
        self.bar.update(len(wanted) - len(missing))
        starts = {}
        if pooled:
            lent = pooled.value.groups != name
            if query := self.plan.question.train:
                lent &= query.select(pooled.value.table)
            others = np.flatnonzero(lent)
            first = np.argmax(pooled.value.groups == name)
            starts = yield from self._starts(
                [wanted[i] for i in missing], pooled, others
            )
        todo = {}
        for i in missing:
            decoder, seed, fold, _, _ = want = wanted[i]
            arguments = want._asdict() | {"case": case}
            if pooled and _goes_on(want):
                arguments["start"] = start = starts[decoder.base, seed]
                if isinstance(start.value, Failure):
                    found[i] = start.value
                    self.bar.update()
                    continue
            elif pooled:
                rows = np.concatenate([others, first + want.rows])
                arguments |= {"pooled": pooled, "rows": rows}
            # A subject's folds stand or fall together; folds of people do not.
            step = decoder.name, fold * (self.plan.design == "across")
            todo[i] = Task(
                step, tasks.fit_and_test, arguments, partial(self._done, keys[i])
            )
        for i, result in zip(todo, (yield list(todo.values())), strict=True):
            found[i] = result
        return found

    def _starts(self, wanted: list[Wanted], pooled: Shared, others: np.ndarray) -> Job:
        """Train on the other subjects once for each decoder and seed."""
        needed = {
            (w.decoder.base, w.seed): {"decoder": w.decoder, "seed": w.seed}
            for w in filter(_goes_on, wanted)
        }
        given = {
            "data": pooled,
            "rows": others,
            "lends": True,
            "question": self.plan.question,
        }
        trained = yield [Task(k[0], tasks.train, v | given) for k, v in needed.items()]
        return dict(zip(needed, map(Shared, trained), strict=True))

    def _key(self, want: Wanted, case: Case) -> str:
        decoder, *rest = want
        key = self.plan.design, case.key, decoder.key, decoder.subset, rest
        return joblib.hash(key) if decoder.key else ""

    def _done(self, key: str, result: Any) -> None:
        self.bar.update()
        if not key or not self.cache or isinstance(result, Failure):
            return
        if result[0].get("stale"):
            warn(STALE)
        else:
            self.cache.put(key, result)

    def _expect(self, n_fits: int, n_jobs: int) -> None:
        """Take the jobs that are not open yet to be like those that are."""
        self._counts.append(n_fits)
        self.bar.total = round(np.mean(self._counts) * n_jobs)


def _goes_on(want: Wanted) -> bool:
    """Tell whether a fit starts from one on the others; else it pools the trials."""
    return want.decoder.fine_tunes or not len(want.rows)
