"""Makes room in the folder of a launch that was stopped before its first lap."""

import itertools
import sys
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.storage.folder import RaceFolder

_EARLIER = "earlier"
"""The folder, within the race folder, that keeps what such launches left."""
_LEFT_BEHIND = (
    "bag", "bag_[0-9]*", "logs", "laps/0000", "faults.json", "model.yaml", "parameters.yaml",
    "report.html", "timing.json",
)  # fmt: skip
"""What the nodes write. A file that the user has put in the folder stays where it is."""


def set_aside_unflown(path: Path, demonstration: str) -> None:
    """If `path` holds a race without a flown lap, move its bags and logs to `earlier/N`.

    They are kept, since they may show why the take-off failed. A demonstration that was read from
    a file is stored before the start, and so does not count as flown.

    Args:
        path: The folder of the new race.
        demonstration: What the new race reads its demonstration from, which must not be moved.
    """
    if not (path / "race.json").is_file():
        return
    if demonstration and Path(demonstration).resolve().is_relative_to(path.resolve()):
        return
    folder = RaceFolder.open(path)
    read_laps = 1 if folder.settings.race.demonstration else 0
    if len(list(itertools.islice(folder.laps(), read_laps + 1))) > read_laps:
        return
    folder.claim()
    try:
        _move([item for pattern in _LEFT_BEHIND for item in path.glob(pattern)], path)
    except OSError as error:
        raise InputError(f"cannot hold a race: {error.strerror}", path) from error
    finally:
        folder.release()


def _move(items: list[Path], race: Path) -> None:
    if not items:
        return
    places = (race / _EARLIER / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    for item in items:
        target = place / item.relative_to(race)
        target.parent.mkdir(parents=True, exist_ok=True)
        item.rename(target)
    print(f"note: the last race in {race} flew no lap. What it left is in {place}", file=sys.stderr)
