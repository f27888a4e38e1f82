"""Writing files so that a crash leaves no half of one, and a spreadsheet runs no text."""

import os
import uuid
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
"""A spreadsheet may evaluate a cell that starts so. The quote is there so that `plain_text` can
undo the escape."""


def write_atomically(path: Path | str, content: str | bytes) -> None:
    """Replace the file at `path` with `content`, or leave it as it was.

    Raises:
        OSError: If the folder is missing, read-only or full.
    """
    path = Path(path)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def csv_text(cell: str) -> str:
    """Return text as a CSV cell that a spreadsheet shows instead of evaluating it."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def plain_text(cell: str) -> str:
    """Undo `csv_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell
