"""Track files: our own, LSY's TOML and YAML, TOGT's YAML, and tables of gates."""

import dataclasses
import os
import re
from pathlib import Path

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.files.document import MAX_BYTES, Node
from lmpc_racing_ros.files.resources import config_folder
from lmpc_racing_ros.files.text import read_text
from lmpc_racing_ros.files.toml_document import parse_toml
from lmpc_racing_ros.files.yaml_document import parse_yaml
from lmpc_racing_ros.track.formats.lsy import translate_lsy
from lmpc_racing_ros.track.formats.lsy_yaml import SECTION, translate_lsy_yaml
from lmpc_racing_ros.track.formats.native import Placement, read_native
from lmpc_racing_ros.track.formats.plausibility import doubts, refuse_impossible
from lmpc_racing_ros.track.formats.spreadsheet import translate_spreadsheet
from lmpc_racing_ros.track.formats.togt import translate_togt
from lmpc_racing_ros.track.formats.unknown import is_native, unknown_document
from lmpc_racing_ros.track.formats.writing import track_data, track_text
from lmpc_racing_ros.track.track import Track

__all__ = ["load_track", "parse_track", "track_data", "track_text"]

_SYNTAXES = {".yaml": "yaml", ".yml": "yaml", ".json": "yaml", ".toml": "toml", ".csv": "table"}
"""How a file with each suffix is parsed. JSON is a subset of YAML."""
_JSON_COMMENT = re.compile(r"(?m)^[ \t]*//.*")
"""JSON has no comments, but editors allow lines like these, and so people write them."""


def load_track(
    name_or_path: str | Path, *, scale: float = 1.0, lift: float = 0.0, axis: str | None = None
) -> Track:
    """Read a built-in track, or a file in any supported format.

    Args:
        name_or_path: `split_s`, `figure_eight` or a file.
        scale: Multiplies every length that the file gives.
        lift: Then raises the track by this much [m].
        axis: "x" or "y", the local axis along which the gates of an LSY file are flown.

    Raises:
        InputError: With the file, the line and the cause.
    """
    placement = Placement(scale, lift)
    if axis not in (None, "", "x", "y"):
        raise InputError(f"axis must be x or y, not {axis!r}")
    path = _locate(name_or_path)
    text = read_text(path, MAX_BYTES)
    if path.suffix.lower() == ".json":
        text = _JSON_COMMENT.sub("", text)
    syntax = _SYNTAXES.get(path.suffix.lower()) or _syntax_of(text)
    if axis and syntax != "toml":
        raise InputError("--axis is only for LSY's TOML files", path)
    notes: list[str] = []
    if syntax == "table":
        document, typed_angles = translate_spreadsheet(text, path, scale, notes), True
    elif syntax == "toml":
        document, typed_angles = _from_toml(parse_toml(text, path), axis or None, notes), False
    else:
        written = parse_yaml(text, path)
        document = _from_yaml(written, scale, notes)
        typed_angles = document is written
    track = read_native(document, path.stem, placement)
    refuse_impossible(track)
    notes += doubts(track, typed_angles=typed_angles)
    return dataclasses.replace(track, notes=tuple(notes), from_lsy=syntax == "toml")


def parse_track(text: str) -> Track:
    """Read the text of a track as `track_text` writes it."""
    track = read_native(parse_yaml(text), "track", Placement())
    refuse_impossible(track)
    return track


def _locate(name_or_path: str | Path) -> Path:
    """Return the file with this path if there is one, or else the built-in track of this name."""
    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 - Path's raises for `~nobody`.
    built_in = {file.stem: file for file in sorted((config_folder() / "tracks").glob("*.yaml"))}
    name = str(name_or_path).lower().replace("-", "_")
    if name in built_in and not path.is_file():
        return built_in[name]
    if not os.path.lexists(path):
        raise InputError(f"no such file; the built-in tracks are {' and '.join(built_in)}", path)
    return path


def _syntax_of(text: str) -> str:
    """Tell the syntax of a file whose suffix does not."""
    if re.search(r"(?mi)^[ \t]*\[+env\.", text):
        return "toml"
    return "yaml" if re.search(r"(?i)\b(gates|orders)[\"']?[ \t]*:", text) else "table"


def _from_toml(document: Node, axis: str | None, notes: list[str]) -> Node:
    env = document.fields().get("env")
    if env is None or not isinstance(env.value, dict) or "track" not in env.value:
        raise unknown_document(document)
    return translate_lsy(document, axis, notes)


def _from_yaml(document: Node, scale: float, notes: list[str]) -> Node:
    """Return a document in our format, which it may be already."""
    keys = document.value if isinstance(document.value, dict) else {}
    if "gates" not in keys and ("orders" in keys or "initstate" in keys):
        return translate_togt(document, scale, notes)
    if SECTION in keys:
        return translate_lsy_yaml(document, notes)
    if not is_native(document):
        raise unknown_document(document)
    return document
