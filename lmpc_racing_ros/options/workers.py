"""Spreads independent jobs over this machine's cores, or over a Dask cluster."""

import argparse
import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import Parallel, delayed

from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.options.race import count

Result = TypeVar("Result")

_CONNECT_TIME = 10.0
"""How long a scheduler may take to answer [s]."""


@dataclass(frozen=True)
class Workers:
    """Each job has its own seed, so the results depend on neither of these."""

    jobs: int = 0
    """Processes on this machine. Zero is one for each core."""
    scheduler: str = ""
    """The address of a Dask scheduler, to be used instead."""

    def map(self, work: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Yield `work(*arguments)` for each job, in their order."""
        if self.scheduler:
            return self._on_cluster(work, jobs)
        # Ubuntu 22.04's joblib cannot stream, so there the results all come at the end.
        streams = "return_as" in inspect.signature(Parallel).parameters
        options = {"return_as": "generator"} if streams else {}
        parallel = Parallel(n_jobs=self.jobs or -1, batch_size=1, **options)
        return iter(parallel(delayed(work)(*arguments) for arguments in jobs))

    def _on_cluster(
        self, work: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        try:
            from distributed import Client
        except ImportError as error:
            raise SetupError("--scheduler needs Dask: install the [dask] extra") from error
        try:
            client = Client(self.scheduler, timeout=_CONNECT_TIME, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.scheduler}: {error}") from error
        with client:
            # acados and its silencing of C's output are not made for threads.
            if any(threads > 1 for threads in client.nthreads().values()):
                raise InputError(
                    "each Dask worker must have one thread: start it with --nthreads 1"
                )
            futures = [client.submit(work, *arguments, pure=False) for arguments in jobs]
            for future in futures:
                yield future.result()


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` and `--scheduler`."""
    parser.add_argument("--jobs", type=count, default=0, help="processes (default one a core)")
    parser.add_argument(
        "--scheduler", default="", metavar="ADDRESS", help="run on this Dask cluster instead"
    )


def workers_from(arguments: argparse.Namespace) -> Workers:
    """Return the workers that the options ask for."""
    return Workers(arguments.jobs, arguments.scheduler)
