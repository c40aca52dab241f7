"""The one runner: a grid of data × jobs, run here, in local processes or on Dask, with a store."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from tqdm import tqdm

from recsys_mc._choices import RunOptions
from recsys_mc._progress import advancing, new_bar, showing_progress
from recsys_mc.errors import inform
from recsys_mc.runner.jobs import Job, Record, Workers, failure
from recsys_mc.runner.store import CacheKey, Store

Grid = Iterable[tuple[Any, Sequence[Job]]]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the results of the runs that had `finished`."""

    def __init__(self, finished: Any) -> None:
        super().__init__()
        self.finished = finished


def run_grid(
    grid: Grid,
    options: RunOptions,
    total: int | None = None,
    gather: Callable[[list[Record]], Any] = list,
) -> Any:
    """Run every job on its data, and return what `gather` makes of the records, in order.

    A record is the job's description, its measured fields, and `error` (None if it ran). The grid
    is read as workers fall free, so a generator's data need not all be in memory. `total` is the
    number of jobs, for the progress bar. Ctrl-C raises `Interrupted`.
    """
    store = None if options.store is None else Store(options.store)
    with (
        closing(_start_workers(options)) as workers,
        showing_progress(options.progress),
        _progress_bar(total) as bar,
    ):
        runner = _Runner(workers, store, bar, total)
        try:
            for data, jobs in grid:
                runner.add(data, jobs)
                del data  # or it would stay in memory while the next is made
            runner.wait_for_fewer_than(1)
        except KeyboardInterrupt:
            runner.stopping = True
            runner.collect()
            raise Interrupted(gather(runner.finished())) from None
    records = runner.finished()
    if store is not None:
        reused, others = f"{runner.reused} of {len(records)} runs", len(records) - runner.reused
        inform(f"Reused {reused} from the store {store.folder}, and did the other {others}.")
    return gather(records)


def _start_workers(options: RunOptions) -> Workers:
    if options.scheduler is not None:
        from recsys_mc.runner.cluster import Cluster

        return Cluster(options.scheduler)
    if options.jobs > 1:
        from recsys_mc.runner.processes import LocalProcesses

        return LocalProcesses(options.jobs)
    return Workers()


@contextmanager
def _progress_bar(total: int | None) -> Iterator[tqdm]:
    """Yield a bar that shows on a terminal only, and whose clock moves during a long run."""
    over = threading.Event()

    def tick() -> None:
        while not over.wait(0.5):
            bar.refresh()

    with new_bar(total=total, unit="run") as bar:
        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield bar
        finally:
            over.set()
            ticker.join()


class _Run(NamedTuple):
    """A run under way. `shared` holds its split's data that the workers have, by id."""

    record: Record
    key: CacheKey | None
    steps: Generator[tuple[Job, Any], Any, Record]
    shared: dict[int, tuple[Any, Any]]


class _Runner:
    def __init__(self, workers: Workers, store: Store | None, bar: tqdm, total: int | None) -> None:
        self.workers, self.store, self.bar = workers, store, bar
        self.advance = advancing(bar, "In all", "run", total)
        self.records: list[Record] = []
        self.running: dict[Future, tuple[_Run, CacheKey | None]] = {}  # with a trial's key
        self.reused, self.stopping = 0, False

    def add(self, data: Any, jobs: Sequence[Job]) -> None:
        shared: dict[int, Any] = {}  # data goes to the workers only if a job needs it
        for job in jobs:
            record = dict(job.describe())
            self.records.append(record)
            key = job.cache_key(data, self._run_at_once) if self.store else None
            stored = self.store.get(key, record["label"]) if self.store and key else None
            if stored is not None and job.accepts(stored):
                self.reused += 1
                self._finish(record, stored)
                continue
            self._go_on(_Run(record, key, job.steps(data), shared), None)
            self.wait_for_fewer_than(self.workers.capacity())

    def wait_for_fewer_than(self, limit: int) -> None:
        self.collect()
        while len(self.running) >= limit:
            # The time-out lets Ctrl-C through on Windows.
            wait(self.running, timeout=1, return_when=FIRST_COMPLETED)
            self.workers.watch()
            self.collect()

    def collect(self) -> None:
        for future in [future for future in self.running if future.done()]:
            run, key = self.running.pop(future)
            measured = self._outcome(future)
            self._keep(key, measured)
            self._go_on(run, measured)

    def finished(self) -> list[Record]:
        return [record for record in self.records if "error" in record]

    def _go_on(self, run: _Run, measured: Record | None) -> None:
        """Hand a run what its last step measured, and start its next one that is not stored."""
        while True:
            try:
                job, data = run.steps.send(measured)
            except StopIteration as end:
                self._finish(run.record, end.value)
                self._keep(run.key, end.value)
                return
            key = job.trial_key(run.key) if run.key and job.trial is not None else None
            measured = self.store.get(key, "A trial") if self.store and key else None
            if measured is None:
                break
        if self.stopping:
            return
        if id(data) not in run.shared:
            run.shared[id(data)] = data, self.workers.share(data)
        self.bar.set_postfix_str(str(run.record.get("solver", "")), refresh=False)
        self.running[self.workers.submit(run.shared[id(data)][1], job)] = run, key

    def _keep(self, key: CacheKey | None, measured: Record) -> None:
        if self.store and key and measured.get("error") is None:
            self.store.put(key, measured)

    def _run_at_once(self, job: Job, data: Any) -> Record:
        future = self.workers.submit(self.workers.share(data), job)
        while not wait([future], timeout=1).done:
            self.workers.watch()
        return self._outcome(future)

    def _outcome(self, future: Future) -> Record:
        try:
            return future.result()
        except Exception as error:
            return failure(self.workers.explain(error))

    def _finish(self, record: Record, measured: Record) -> None:
        record.update({"error": None, **measured})
        self.advance()
