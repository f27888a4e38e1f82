"""The errors that the package raises on purpose."""

from pathlib import Path


class RacingError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(RacingError):
    """A file, option or value that cannot be used. The command line exits with status 2."""

    def __init__(self, cause: str, file: Path | str | None = None, line: int | None = None) -> None:
        """Name the cause and, where there is one, the file and its line (counted from 1)."""
        self.cause, self.file, self.line = cause, file, line
        place = "" if file is None else f"{file}: " if line is None else f"{file}:{line}: "
        super().__init__(place + cause)


class SetupError(RacingError):
    """Something is missing from this machine, such as a compiler or an optional package."""
