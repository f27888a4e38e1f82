"""Track files."""

from pathlib import Path

from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.files.yaml_document import parse_yaml, read_yaml
from lmpc_racing_ros.track.formats.native import Placement, read_native
from lmpc_racing_ros.track.formats.writing import track_data, track_text
from lmpc_racing_ros.track.track import Track

__all__ = ["load_track", "parse_track", "track_data", "track_text"]


def load_track(
    name_or_path: str | Path, *, scale: float = 1.0, lift: float = 0.0, axis: str | None = None
) -> Track:
    """Read a built-in track or a file."""
    path = Path(name_or_path)
    if not path.is_file() and (config_folder() / "tracks" / f"{path}.yaml").is_file():
        path = config_folder() / "tracks" / f"{path}.yaml"
    return read_native(read_yaml(path), path.stem, Placement(scale, lift))


def parse_track(text: str) -> Track:
    """Read the text of a track in format 1."""
    return read_native(parse_yaml(text), "track", Placement())
