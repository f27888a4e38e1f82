"""Rebuilds the laps in a bag, and runs the estimator and the controller on it again."""

from lmpc_racing_ros.logs.replay.laps import rebuild_laps
from lmpc_racing_ros.logs.replay.recording import Recording, open_recording

__all__ = ["Recording", "open_recording", "rebuild_laps"]
