"""Runs a graph as child processes, where there is no `ros2 launch`."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.nodes.launching.domain import PrivateDomain
from lmpc_racing_ros.nodes.launching.graph import PARENT_VARIABLE, Graph

_LANDING_PATIENCE = 120.0
"""The nodes are killed after this long [s], which a landing takes only on a very busy machine."""


class Runner:
    """A context in which the nodes run. Leaving it lands the drone and ends them all."""

    def __init__(
        self, graph: Graph, domain: PrivateDomain | None, logs: Path, *, detached: bool = False
    ) -> None:
        """Each node's output is appended to `logs/NAME.log`.

        Without a `domain` the nodes take the environment as it is. `detached` ones get none of the
        terminal's signals, of which Ctrl-Z would stop them with the motors running.
        """
        self._graph, self._domain, self._logs, self._detached = graph, domain, logs, detached
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Runner":
        self._logs.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as undo:
            undo.push(self)
            for name in self._graph:
                self.start(name)
            undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        deadline = time.monotonic() + _LANDING_PATIENCE
        with contextlib.suppress(subprocess.TimeoutExpired):
            for process in self.processes.values():
                process.wait(max(deadline - time.monotonic(), 0))
        self.kill()

    def start(self, name: str) -> None:
        """Start one node."""
        command = [*self._graph[name].command(), "--disable-external-lib-logs"]
        variables = {PARENT_VARIABLE: str(os.getpid()), "PYTHONSAFEPATH": "1"}
        variables |= self._domain.environment() if self._domain else {}
        # The child inherits this, so a Ctrl-C waits until it has a handler.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            with self.log(name).open("ab") as log:
                self.processes[name] = subprocess.Popen(
                    command,
                    env=os.environ | variables,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=self._domain.descriptors() if self._domain else (),
                    start_new_session=self._detached,
                )
        except OSError as error:
            raise SetupError(f"cannot start the {name} node: {error}") from error
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def ended(self) -> dict[str, int]:
        """Return the exit status of each node that has ended. A negative one is a signal."""
        statuses = {name: process.poll() for name, process in self.processes.items()}
        return {name: status for name, status in statuses.items() if status is not None}

    def stop(self) -> None:
        """Tell every node to end once the drone has landed."""
        for process in self.processes.values():
            process.terminate()

    def kill(self) -> None:
        """End every node at once."""
        for process in self.processes.values():
            process.kill()
            process.wait()

    def log(self, name: str) -> Path:
        """Return the file that holds a node's output."""
        return self._logs / f"{name}.log"

    def output(self, name: str) -> str:
        """Return what a node has printed."""
        return self.log(name).read_text(errors="replace")
