"""Runs `lmpc-racing` in a pseudo-terminal, as an operator would in a real one."""

import contextlib
import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import sys
import termios
import time
from collections.abc import Callable, Sequence

from lmpc_racing_ros.errors import RacingError

_HOME = b"\x1b[H"
"""Each picture of a full screen begins by moving the cursor to the corner."""
_ESCAPE = re.compile(r"\x1b\[[0-?]*[@-~]")
"""What sets a colour, or moves the cursor."""
_PATIENCE = 600.0
"""For anything to be shown [s]. It allows for a compilation and a race on a busy machine."""
_MOST_BYTES = 65536
"""Of one read, which is several pictures."""


class Terminal(contextlib.AbstractContextManager["Terminal"]):
    """A context with the command running. Leaving it closes the terminal, and waits for the end."""

    def __init__(self, words: Sequence[str], rows: int = 24, columns: int = 80) -> None:
        self._master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
        size = {"TERM": "xterm", "LINES": str(rows), "COLUMNS": str(columns)}
        self.process = subprocess.Popen(
            ["setsid", "--ctty", sys.executable, "-m", "lmpc_racing_ros", *words],
            env=os.environ | size,
            stdin=slave,
            stdout=slave,
            stderr=slave,
        )
        os.close(slave)
        self._output, self._open = b"", True

    def __exit__(self, *_: object) -> None:
        self.close()
        self.process.wait(_PATIENCE)

    @property
    def screen(self) -> str:
        """The latest picture, or as much of it as has come, and whatever was printed after it."""
        return _ESCAPE.sub("", self._output.decode(errors="replace")).replace("\r", "")

    @property
    def echoes(self) -> bool:
        """Whether the terminal shows what is typed, as a shell needs it to."""
        _, _, _, local_modes, *_ = termios.tcgetattr(self._master)
        return bool(local_modes & termios.ECHO)

    def press(self, keys: str) -> None:
        """Type."""
        os.write(self._master, keys.encode())

    def until(self, pattern: str, each_second: Callable[[], object] = lambda: None) -> None:
        """Read until the screen shows a regular expression."""
        called_at = time.monotonic()
        deadline = called_at + _PATIENCE
        while not re.search(pattern, self.screen):
            if not self._read(deadline):
                raise RacingError(f"the screen never showed {pattern!r}, but:\n{self.screen}")
            if time.monotonic() - called_at > 1:
                called_at = time.monotonic()
                each_second()

    def end(self) -> int:
        """Read until the command has ended, and return its status."""
        deadline = time.monotonic() + _PATIENCE
        while self._read(deadline):
            pass
        return self.process.wait(_PATIENCE)

    def close(self) -> None:
        """Close the terminal's window."""
        if self._open:
            self._open = False
            os.close(self._master)

    def _read(self, deadline: float) -> bool:
        """Take what comes, and return whether there may be more."""
        left = deadline - time.monotonic()
        if left < 0 or not select.select([self._master], [], [], left)[0]:
            return False
        try:
            self._output += os.read(self._master, _MOST_BYTES)
        except OSError:
            return False
        self._output = self._output[max(self._output.rfind(_HOME), 0) :]
        return True
