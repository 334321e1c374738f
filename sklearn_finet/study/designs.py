"""Who is trained and tested on what: the three designs, as jobs for the workers."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np

from ..decoding.held_out import Targets
from ..inference.folds import one_target_a_group
from ..inference.schemes import NO_TEST
from ..inference.verdict import Fit
from . import joint, outcomes, pooling, tasks
from .fitter import Fitter, Sources, Wanted, own_fits
from .gathering import Results
from .mapper import Mapper
from .maps import View, view_of
from .plan import Decoder, Plan, batches, folds_of_people
from .result import EVERYONE
from .schedule import Job, Task, run_jobs
from .subjects import Subject
from .tasks import Case
from .workers import Failure, Shared, Workers

COPIED = f"Another subject has the same samples, so the score is too high. {NO_TEST}"


@dataclass
class Runner:
    """Runs one condition of a study. ``results`` fills as the fits end."""

    sources: dict[str, Any]
    decoders: list[Decoder]
    plan: Plan
    fitter: Fitter
    workers: Workers
    results: Results

    def __post_init__(self) -> None:
        self._mapper = Mapper(self.results, for_cohort=not self.plan.alone)
        self._numbers: dict[str, np.ndarray] = {}  # of selected trials, among all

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
                wanted = self._wanted(name, opened.case)
                yield from self._subject(name, opened.case, wanted)

        run_jobs(map(job, self.sources), self.workers)

    def transfer(self) -> None:
        """Train on the other subjects, and on a subject's other folds."""
        pooled, cases = self._pool()
        copies, rng = pooling.copied(pooled), np.random.default_rng(0)
        for name, case in cases.items():
            # Otherwise, subjects with as many trials would get the same permutations.
            orders, scheme = case.scheme.orders, case.scheme
            orders = np.vstack([orders[0], rng.permutation(orders[1:])])
            scheme = replace(scheme, orders=orders)
            if name in copies:
                scheme = replace(scheme, unit="", cautions=[COPIED])
                self.results.cautions[name].append(COPIED)
            cases[name] = replace(case, scheme=scheme)
        shared = Shared(pooled)
        everyone = pooled.fingerprint() if self.plan.keyed else ""

        def job(batch: list[str]) -> Job:
            wanted = {name: self._wanted(name, cases[name]) for name in batch}
            sources = Sources(shared, wanted, self.plan)
            key = everyone + joblib.hash([(n, cases[n].folds) for n in batch])
            for name in batch:
                own = pooled.only(np.flatnonzero(pooled.groups == name))
                own = replace(own, groups=None, people=False)
                case = replace(cases[name], data=own, key=cases[name].key + key + name)
                yield from self._subject(name, case, wanted[name], sources)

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
                if self.results.works(tested, [EVERYONE], decoder):
                    self.results.joint[decoder] = tested

        run_jobs(map(job, batches(list(cases))), self.workers)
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
                self.results.answered(EVERYONE, self.plan.question.condition, found)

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
        self.results.opened(name, opened, self.plan)
        if opened and opened.data.numbers is not None:
            self._numbers[name] = opened.data.numbers
        return opened

    def _pool(self) -> tuple[Subject, dict[str, Case]]:
        """Load everyone; return their trials as one set, and their cases without."""
        data, forms, cases = {}, {}, {}

        def job(name: str) -> Job:
            if opened := (yield from self._open(name)):
                data[name], forms[name] = opened.data, opened.form
                cases[name] = opened.case and replace(opened.case, data=None)

        run_jobs(map(job, self.sources), self.workers)
        names = [name for name in self.sources if name in data]
        for name, why in pooling.misfits({k: forms[k] for k in names}).items():
            self.results.failures.append((name, "pooling", why))
            names.remove(name)
        if len(names) < 2:
            raise ValueError(
                f"design={self.plan.design!r} needs at least two subjects, given one "
                f"by one; there are {len(names)}.\n{self.results.told()}".strip()
            )
        kept = {name: data.pop(name) for name in names}
        pooled, notes = pooling.pool(kept, self.plan.classify, self.plan.question)
        self.results.notes += notes
        return pooled, {name: cases[name] for name in names}

    def _wanted(self, name: str, case: Case) -> list[Wanted]:
        """Return every decoder's fits on one subject's folds."""
        wanted = []
        for decoder in self.decoders:
            try:
                wanted += list(own_fits(decoder, case, self.plan.seeds))
            except ValueError as error:
                self.results.works(Failure.of(error), [name], decoder.name)
        return wanted

    def _subject(
        self,
        name: str,
        case: Case,
        wanted: list[Wanted],
        sources: Sources | None = None,
    ) -> Job:
        """Run one subject's fits, sum them up by decoder, and map the trials."""
        self.fitter.expect(len(wanted), len(self.sources))
        shared = Shared(case)
        found = yield from self.fitter.fits(wanted, shared, sources)
        fits: dict[str, list[Any]] = defaultdict(list)
        for want, result in zip(wanted, found, strict=True):
            if not isinstance(result, Failure):
                [result] = result
                result["row"]["n_own"] = len(want.rows)
            fits[want.decoder.name].append(result)
        whole = [
            d for d in fits if all(self.results.works(f, [name], d) for f in fits[d])
        ]
        summarise = joint.summarise_for_cohort if sources else outcomes.summarise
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
        self.fitter.expect(len(wanted), len(self.decoders))
        fits: Any = [] if by_person else defaultdict(list)
        found = yield from self.fitter.fits(wanted, shared)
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
            if self.results.works(result, [EVERYONE], decoder.name):
                name = decoder.name
                self.results.outcomes[name], self.results.joint[name] = result
        every = [fit for part in found if isinstance(part, list) for fit in part]
        return self._views({decoder.name: every}, case)
