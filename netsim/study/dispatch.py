"""Sending batches of drops to the workers, a few at a time, so that little is lost when a worker dies."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import NamedTuple

from netsim.core.errors import InputError, RunError
from netsim.core.usercode import explain
from netsim.results.folder.files import Key
from netsim.study.screening import drop_seed
from netsim.study.work import BatchResult, Failure, Job, Task
from netsim.study.workers import Workers

# Short drops are sent in batches that take about this long.
BATCH_S = 0.25
LARGEST_BATCH = 200


class Batch(NamedTuple):
    job: Job
    tasks: list[Task]


def dispatch(workers: Workers, jobs: Iterable[tuple[Job, Iterator[Task]]]) -> Iterator[BatchResult]:
    """Yield each batch's result as it finishes, and raise the first warning of each kind again in this process."""
    raised = set()
    for result in _run_batches(workers, jobs):
        yield result
        # Warn only after the caller has stored the rows, as the user's filters may turn a warning into an error.
        for notice in result.notices:
            if notice.kind not in raised:
                raised.add(notice.kind)
                notice.warn()


def _run_batches(workers: Workers, jobs: Iterable[tuple[Job, Iterator[Task]]]) -> Iterator[BatchResult]:
    size: dict[int, int] = {}

    def batched() -> Iterator[Batch]:
        for job, tasks in jobs:
            while batch := list(islice(tasks, size.get(job.point, 1))):
                yield Batch(job, batch)

    batches = batched()
    in_flight: dict[Future[BatchResult], Batch] = {}
    to_retry: deque[Batch] = deque()
    while True:
        while not to_retry and len(in_flight) < workers.max_in_flight and (batch := next(batches, None)):
            in_flight[workers.submit(*batch)] = batch
        if not in_flight and not to_retry:
            return
        if not in_flight:
            yield _retry_alone(workers, *to_retry.popleft())
            continue
        # Finished batches first, so that they are stored even if a failed one ends the study.
        for future in sorted(workers.wait(in_flight), key=_died):
            job, tasks = in_flight.pop(future)
            if _died(future):
                if not future.cancelled() and isinstance(error := future.exception(), RunError):
                    raise error
                to_retry += [Batch(job, [task._replace(schedulers=(i,))]) for task in tasks for i in task.schedulers]
                continue
            result = future.result()
            fitting = int(BATCH_S * len(tasks) / max(result.seconds, 1e-6))
            size[job.point] = max(1, min(fitting, 4 * len(tasks), LARGEST_BATCH))
            yield result


def _died(future: Future[BatchResult]) -> bool:
    return future.cancelled() or future.exception() is not None


def _retry_alone(workers: Workers, job: Job, tasks: list[Task]) -> BatchResult:
    """Retry one run by itself. A dying worker also fails other tasks, so only this shows which is at fault."""
    (future,) = workers.wait([workers.submit(job, tasks)])
    try:
        return future.result()
    except (InputError, RunError):
        raise
    except Exception as error:
        (drop, (index,), draws), reason = tasks[0], explain(error.with_traceback(None))
        message = f"The worker died, or could not start the run. {reason}"
        return BatchResult(failures=[Failure(Key(job.point, index, drop), drop_seed(job.seed, drop, draws), message)])
