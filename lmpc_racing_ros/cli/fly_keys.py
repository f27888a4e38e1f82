"""The operator's commands: single keys from a terminal, or else lines of standard input."""

import contextlib
import os
import re
import select
import sys
import termios
import threading
from collections.abc import Callable

KEYS = {
    "s": "start",
    "l": "land",
    " ": "cut",
    "q": "quit",
    "h": "hide",
    "f": "fade",
    "d": "drain",
    "b": "battery",
}
"""The command of each key. A line may hold either."""
CLOSED = "closed"
"""The command that stands for the end of the input."""
_CONTROL_KEYS = dict.fromkeys("\x03\x04\x1a\x1c", "quit")
"""Ctrl-C, Ctrl-D, Ctrl-Z and Ctrl-\\, with which people try to leave a program."""
_OTHER_NAMES = {"stop": "land", "emergency": "cut"}
"""Those of `lmpc-racing drone`."""
_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[!-/]*[@-~]|O[@-~]|[a-zA-Z])")
"""What an arrow, a function key or Alt sends. F4 ends in S, and must not start a drone."""
_INPUT = 0
"""The descriptor of standard input."""
_IFLAG = 0
"""The place of the input's modes in the attributes of a terminal."""
_LFLAG = 3
"""That of the local modes."""
_CHARACTERS = 6
"""That of the special characters."""
_CLOSING_CHECK = 0.1
"""How soon the thread notices that it should end [s]."""
_MOST_BYTES = 4096
"""Of one read: a terminal's whole buffer."""


def commands_of_keys(keys: str) -> list[str]:
    """Return the commands of keys that arrived together.

    Several at once were pasted, or typed while the computer stood still, so they start nothing.
    """
    known = KEYS | _CONTROL_KEYS
    commands = [known[key] for key in _SEQUENCE.sub("", keys).lower() if key in known]
    return [command for command in commands if command != "start" or len(keys) == 1]


def command_of_line(line: str) -> str:
    """Return the command that a line names. It is empty for an empty line, and may be unknown."""
    word = line.strip().lower() or line[:1].strip("\r\t")
    return (KEYS | _OTHER_NAMES).get(word, word)


def has_keyboard() -> bool:
    """Return whether standard input is a terminal that this process may read."""
    with contextlib.suppress(OSError):
        # A job in the background would be stopped for it.
        return os.tcgetpgrp(_INPUT) == os.getpgrp()
    return os.isatty(_INPUT)


class Keyboard:
    """A context in which a thread of its own passes each command on, whatever the screen does."""

    def __init__(self, obey: Callable[[str], None]) -> None:
        self._obey, self._closing = obey, False
        self._modes = termios.tcgetattr(_INPUT) if has_keyboard() else None
        self._thread = threading.Thread(target=self._read, name="keys", daemon=True)

    def __enter__(self) -> "Keyboard":
        if self._modes:
            modes = termios.tcgetattr(_INPUT)
            # Ctrl-S would freeze the screen, and Ctrl-Z the keys as well.
            modes[_IFLAG] &= ~termios.IXON
            modes[_LFLAG] &= ~(termios.ICANON | termios.ECHO | termios.ISIG)
            modes[_CHARACTERS][termios.VMIN], modes[_CHARACTERS][termios.VTIME] = 1, 0
            termios.tcsetattr(_INPUT, termios.TCSAFLUSH, modes)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()
        if self._modes:
            # The terminal may be gone.
            with contextlib.suppress(termios.error):
                termios.tcsetattr(_INPUT, termios.TCSAFLUSH, self._modes)

    def _read(self) -> None:
        try:
            with contextlib.suppress(OSError):
                # If standard input was closed, its descriptor now belongs to something else.
                if sys.stdin and (self._modes or not os.isatty(_INPUT)):
                    self._pass_on()
        finally:
            # However the reading has ended, nobody can cut the motors from here any more.
            if not self._closing:
                self._obey(CLOSED)

    def _pass_on(self) -> None:
        unfinished = ""
        while not self._closing:
            if not select.select([_INPUT], [], [], _CLOSING_CHECK)[0]:
                continue
            text = os.read(_INPUT, _MOST_BYTES).decode(errors="replace")
            if self._modes:
                commands = commands_of_keys(text)
            else:
                *lines, unfinished = (unfinished + (text or "\n")).split("\n")
                commands = [command_of_line(line) for line in lines]
            for command in filter(None, commands):
                self._obey(command)
            if not text:
                return
