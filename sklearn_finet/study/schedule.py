"""Jobs that hand out their tasks stage by stage, and the loop that runs them.

A job is a generator. It yields a list of tasks, is sent their results, and in the end
returns its own. A new job opens only when a worker would stand idle, so no more
subjects are in memory than there are workers.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sklearn

from .workers import Failure, Shared, Workers


@dataclass
class Task:
    """A call for a worker; ``then`` is called here, with its result, as it ends.

    Once a task has failed, those after it with the same ``step`` share its failure.
    """

    step: Any
    function: Callable[..., Any]
    arguments: dict[str, Any]
    then: Callable[[Any], None] = lambda result: None


Job = Generator[list[Task], list[Any], Any]


@dataclass(eq=False)
class _Open:
    number: int
    job: Job
    tasks: list[Task] = field(default_factory=list)
    results: dict[int, Any] = field(default_factory=dict)
    failed: dict[Any, int] = field(default_factory=dict)  # by step, the first task


def run_jobs(jobs: Iterable[Job], workers: Workers) -> list[Any]:
    """Return what each job returns. No result depends on the number of workers."""
    return _Loop(workers).run(jobs)


def _configured(config: dict[str, Any], function: Any, /, **arguments: Any) -> Any:
    """Call a function under the caller's settings of scikit-learn, as for routing."""
    with sklearn.config_context(**config):
        return function(**arguments)


class _Loop:
    def __init__(self, workers: Workers) -> None:
        self.workers, self.returned = workers, dict[int, Any]()
        self.queue, self.suspects = deque[tuple[_Open, int]](), deque[Any]()
        self.running: dict[Any, tuple[_Open, int]] = {}

    def run(self, jobs: Iterable[Job]) -> list[Any]:
        unopened = enumerate(jobs)
        while True:
            # A worker can die of its neighbours' memory, or with a neighbour's task.
            # So its task gets a second try, alone.
            alone = bool(self.suspects) and not self.running
            if alone:
                self._start(*self.suspects.popleft())
            else:
                size = 0 if self.suspects else self.workers.size()
                while len(self.running) < size:
                    if self.queue:
                        self._start(*self.queue.popleft())
                    elif (job := next(unopened, None)) is not None:
                        self._advance(_Open(*job), None)
                    else:
                        break
            if self.running:
                self._collect(alone)
            elif not alone:
                return [self.returned[number] for number in sorted(self.returned)]

    def _start(self, job: _Open, index: int) -> None:
        task = job.tasks[index]
        if (first := job.failed.get(task.step, index)) < index:
            return self._end(job, index, job.results[first])
        plain = dict(task.arguments)
        shared = {k: plain.pop(k) for k in list(plain) if isinstance(plain[k], Shared)}
        call = partial(_configured, sklearn.get_config(), task.function, **plain)
        future = self.workers.submit(call, shared)
        self.running[future] = job, index

    def _collect(self, alone: bool) -> None:
        for future, result in self.workers.finished(list(self.running)).items():
            job, index = self.running.pop(future)
            if isinstance(result, Failure) and result.died and not alone:
                self.suspects.append((job, index))
            else:
                self._end(job, index, result)

    def _end(self, job: _Open, index: int, result: Any) -> None:
        task, job.results[index] = job.tasks[index], result
        if isinstance(result, Failure):
            job.failed[task.step] = min(index, job.failed.get(task.step, index))
        task.then(result)
        if len(job.results) == len(job.tasks):
            self._advance(job, [job.results[i] for i in range(len(job.tasks))])

    def _advance(self, job: _Open, results: Any) -> None:
        try:
            while not (tasks := job.job.send(results)):
                results = []
        except StopIteration as end:
            self.returned[job.number] = end.value
        else:
            job = _Open(job.number, job.job, tasks)
            self.queue.extend((job, index) for index in range(len(tasks)))
