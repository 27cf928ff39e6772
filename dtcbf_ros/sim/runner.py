"""Many independent runs, on all cores or on a Dask cluster."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import TypeVar

from joblib import Parallel, delayed, parallel_config

from dtcbf_ros.errors import InputError
from dtcbf_ros.support.progress import Progress

_PATIENCE = 10  # s
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def run_all(
    work: Callable[[Job], Outcome],
    jobs: Sequence[Job],
    label: str,
    workers: int = -1,
    cluster: str | None = None,
) -> Iterator[tuple[int, Outcome]]:
    """Yield (index, outcome) as the jobs finish. `workers` -1 is all cores; `cluster` is an address."""
    with ExitStack() as stack:
        if cluster:
            _connect(cluster, stack)
        progress = stack.enter_context(Progress(label))
        parallel = Parallel(n_jobs=workers, batch_size=1, return_as="generator_unordered")
        for done, outcome in enumerate(
            parallel(delayed(_numbered)(work, *entry) for entry in enumerate(jobs)), 1
        ):
            progress.show(done / len(jobs), f"{done} of {len(jobs)} runs")
            yield outcome


def _numbered(work: Callable[[Job], Outcome], index: int, job: Job) -> tuple[int, Outcome]:
    return index, work(job)


def _connect(address: str, stack: ExitStack) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--cluster needs the extra 'cluster': pip install '.[cluster]'") from error
    try:
        client = stack.enter_context(Client(address, timeout=_PATIENCE))
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except (TimeoutError, asyncio.TimeoutError) as error:
        raise InputError(
            f"the Dask scheduler at {address} has no workers: start one with 'dask worker'"
        ) from error
    stack.enter_context(parallel_config(backend="dask"))
