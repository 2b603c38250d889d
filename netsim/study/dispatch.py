"""Keeping the workers busy, with little in flight and little lost when one dies."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import NamedTuple

from netsim.core.errors import InputError, RunError
from netsim.core.usercode import explain
from netsim.results.folder.files import Key
from netsim.study.screening import drop_seed
from netsim.study.work import Failure, Job, Report, Task
from netsim.study.workers import Workers

# Short drops travel together, in batches of about this long.
BATCH_S = 0.25
LARGEST_BATCH = 200


class Batch(NamedTuple):
    job: Job
    tasks: list[Task]


def dispatch(workers: Workers, jobs: Iterable[tuple[Job, Iterator[Task]]]) -> Iterator[Report]:
    """Yield each batch's report as it finishes, and pass on the first warning of each kind."""
    told = set()
    for report in _reports(workers, jobs):
        yield report
        # Only once the rows are kept, as the user's filters may turn a warning into an error.
        for notice in report.notices:
            if notice.kind not in told:
                told.add(notice.kind)
                notice.warn()


def _reports(workers: Workers, jobs: Iterable[tuple[Job, Iterator[Task]]]) -> Iterator[Report]:
    size: dict[int, int] = {}

    def batched() -> Iterator[Batch]:
        for job, tasks in jobs:
            while batch := list(islice(tasks, size.get(job.point, 1))):
                yield Batch(job, batch)

    batches = batched()
    flying: dict[Future[Report], Batch] = {}
    suspects: deque[Batch] = deque()
    while True:
        while not suspects and len(flying) < workers.slots and (batch := next(batches, None)):
            flying[workers.submit(*batch)] = batch
        if not flying and not suspects:
            return
        if not flying:
            yield _alone(workers, *suspects.popleft())
            continue
        # Reports first, so that they are kept even if another batch ends the run.
        for future in sorted(workers.wait(flying), key=_died):
            job, tasks = flying.pop(future)
            if _died(future):
                if not future.cancelled() and isinstance(error := future.exception(), RunError):
                    raise error
                suspects += [Batch(job, [task._replace(schedulers=(i,))]) for task in tasks for i in task.schedulers]
                continue
            report = future.result()
            fitting = int(BATCH_S * len(tasks) / max(report.seconds, 1e-6))
            size[job.point] = max(1, min(fitting, 4 * len(tasks), LARGEST_BATCH))
            yield report


def _died(future: Future[Report]) -> bool:
    return future.cancelled() or future.exception() is not None


def _alone(workers: Workers, job: Job, tasks: list[Task]) -> Report:
    """A dying worker takes its neighbours' tasks along, so only a run that also dies on its own has failed."""
    (future,) = workers.wait([workers.submit(job, tasks)])
    try:
        return future.result()
    except (InputError, RunError):
        raise
    except Exception as error:
        (drop, (index,), draws), reason = tasks[0], explain(error.with_traceback(None))
        message = f"The worker died, or could not start the run. {reason}"
        return Report(failures=[Failure(Key(job.point, index, drop), drop_seed(job.seed, drop, draws), message)])
