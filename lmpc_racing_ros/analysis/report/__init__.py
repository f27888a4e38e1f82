"""A race as one HTML page that opens offline, and as figures for a paper."""

from pathlib import Path

from lmpc_racing_ros.analysis.report.document import write_page
from lmpc_racing_ros.analysis.report.race import load_races

__all__ = ["write_report"]


def write_report(
    source: Path | str, out: Path | str | None = None, compare: Path | str | None = None
) -> Path:
    """Write the report of a race folder or a bag, and return its path.

    Args:
        source: A race folder or a bag.
        out: The file to write. By default it is in the race folder, or beside the bag.
        compare: Another race on the same track, to show with the first.

    Raises:
        InputError: If a race cannot be read, the tracks differ, or the page cannot be written.
    """
    return write_page(load_races(source, compare), out)
