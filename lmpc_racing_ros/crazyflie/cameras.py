"""Poses straight from Vicon, OptiTrack, Qualisys or VRPN, through the `motioncapture` package.

The package has no timeouts, never reconnects, and holds the interpreter's lock while it connects.
So a process of its own reads the frames. It ends when none come, and is then started again.
"""

import importlib.util
import math
import multiprocessing
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection

from lmpc_racing_ros.crazyflie.bodies import Source
from lmpc_racing_ros.errors import InputError, SetupError
from lmpc_racing_ros.model.signals import Pose
from lmpc_racing_ros.settings import Settings

_CONNECT_TIMEOUT = 5.0
"""For the connection and its first frame [s]. A server on the lab's network needs under one."""
_FRAME_TIMEOUT = 2.0
"""A server that sends no frame for this long [s] has been closed, or has forgotten its client."""
_RETRY_PERIOD = 1.0
"""The least time between two connections [s], each of which costs a start of Python."""
_SPLIT_FRAME = 0.03
"""VRPN is polled at 100 Hz and sends each body by itself, so the drone can miss a poll. It counts
as missing after three [s]."""
_PORT_OPTIONS = {"optitrack": "port_command", "qualisys": "port"}
"""Where these systems take a port. The others take it as a part of the host."""


class CameraSource(Source):
    """The package gives no frame's own time, so a pose is timed by its arrival in that process."""

    def __init__(self, settings: Settings, objects: Iterable[str], kept: int = 1) -> None:
        """Start connecting. Raises `RacingError` without a host or without the package."""
        super().__init__(settings, objects, kept)
        if not settings.poses.host:
            raise InputError(
                f"poses.system is {settings.poses.system}, but no host is named; set poses.host "
                "to the computer that runs the cameras"
            )
        if importlib.util.find_spec("motioncapture") is None:
            raise SetupError("motioncapture is not installed; run pip install motioncapture")
        self._failure, self._drone_seen = "no frame yet", -math.inf
        self._start()

    def poses(self, clock: Callable[[], float]) -> Iterator[Pose]:
        """Yield the drone's poses that have arrived, and connect again if the reader has ended."""
        if self._pipe.closed and time.monotonic() - self._started > _RETRY_PERIOD:
            self._start()
        while not self._pipe.closed and self._pipe.poll():
            try:
                arrival, bodies, self._failure = self._pipe.recv()
            except EOFError:
                self.close()
                if self._reader.returncode == -signal.SIGALRM:
                    self._failure = "no answer"
                self._failure = self._failure or f"its reader ended with {self._reader.returncode}"
                return
            if any(name == self.drone.name for name, _ in bodies):
                self._drone_seen = arrival
            now = clock()
            if 0 < arrival - self._drone_seen < _SPLIT_FRAME:
                self._keep(bodies)
            elif bodies and (pose := self._sort(now, now - (time.monotonic() - arrival), bodies)):
                yield pose

    def problem(self) -> str:
        """Return why no frames come, or an empty string."""
        if not self._failure:
            return ""
        return (
            f"no poses {self._settings.origin}: {self._failure}; see that it streams rigid bodies, "
            "and that no firewall is in the way"
        )

    def wait(self, seconds: float) -> None:
        """Wait for so long, or until a frame has come."""
        if self._pipe.closed:
            time.sleep(seconds)
        else:
            self._pipe.poll(seconds)

    def close(self) -> None:
        """End the reader."""
        self._pipe.close()
        self._reader.kill()
        self._reader.wait()

    def _start(self) -> None:
        self._pipe, sending = multiprocessing.Pipe(duplex=False)
        words = self._settings.system, self._settings.host, str(sending.fileno())
        with sending:
            # In its own session it does not hear Ctrl-C, after which the drone has yet to land.
            self._reader = subprocess.Popen(
                [sys.executable, "-m", __name__, *words],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[sending.fileno()],
                start_new_session=True,
            )
        self._started = time.monotonic()


def _read(system: str, host: str, pipe: Connection) -> None:
    """Send (arrival [s, monotonic], bodies, failure) for each frame, or once for a failure."""
    # No handler is set, so the alarm ends the process wherever it is stuck, even as an orphan.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, _CONNECT_TIMEOUT)
    try:
        import motioncapture

        name, colon, port = host.partition(":")
        # OptiTrack's client takes only an address.
        options = {"hostname": socket.gethostbyname(name), "enable_pointcloud": "false"}
        if port and system in _PORT_OPTIONS:
            options[_PORT_OPTIONS[system]] = port
        else:
            options["hostname"] += colon + port
        cameras = motioncapture.connect(system, options)
        while True:
            cameras.waitForNextFrame()
            arrival, bodies = time.monotonic(), []
            for name, body in cameras.rigidBodies.items():
                turn = body.rotation
                bodies.append((name, (body.position.tolist(), (turn.x, turn.y, turn.z, turn.w))))
            # VRPN's client gives empty frames without a server.
            if bodies or system != "vrpn":
                signal.setitimer(signal.ITIMER_REAL, _FRAME_TIMEOUT)
                pipe.send((arrival, bodies, ""))
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        pipe.send((time.monotonic(), [], str(error)))


if __name__ == "__main__":
    _read(sys.argv[1], sys.argv[2], Connection(int(sys.argv[3]), readable=False))
