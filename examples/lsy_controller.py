"""A controller for lsy_drone_racing, in its attitude mode, that learns from episode to episode.

Copy it into lsy_drone_racing/control/. It starts from nothing, and keeps what it learns in
~/.cache/lmpc_racing_ros/lsy/, in one race folder for each track. Delete that to start afresh.
"""

import functools
import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from lsy_drone_racing.control import Controller

import lmpc_racing_ros as racing

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lmpc_racing_ros/lsy"
# The brushless Crazyflie of the rules. The sphere holds its box of 0.14 x 0.14 x 0.04 m.
DRONE = {"name": "cf21B_500", "mass": 0.0434, "thrust_min": 0.09, "thrust_max": 0.8, "radius": 0.1}
DRONE["tilt_max"] = 0.85
# The share of the worst offset of a gate or a pole to be ready for. Less is faster, and riskier.
CAUTION = 1.0


def track_of(env: Any) -> dict:
    """Return the configuration's track in our format, with the sizes that the rules give."""

    def uncertainty(name: str) -> float:
        spread = env.get("randomizations", {}).get(name)
        return CAUTION * math.hypot(*spread.kwargs.maxval[:2]) if spread else 0

    gates = [
        {"position": gate["pos"], "yaw_deg": math.degrees(gate["rpy"][2])}
        for gate in env.track.gates
    ]
    poles = [{"top": pole["pos"], "radius": 0.015} for pole in env.track.obstacles]
    limits = env.track.safety_limits
    return {
        "name": "lsy",
        "start": env.track.drones[0]["pos"],
        "gate_size": 0.4,
        "frame_width": 0.16,
        "stand_width": 0.1,
        "sensor_range": env.sensor_range,
        "gates": [gate | {"uncertainty": uncertainty("gate_pos")} for gate in gates],
        "poles": [pole | {"uncertainty": uncertainty("obstacle_pos")} for pole in poles],
        "bounds": {"min": limits.pos_limit_low, "max": limits.pos_limit_high},
    }


@functools.cache
def racer_for(track: str, rate: float) -> racing.Racer:
    """Return the one racer of a track, since the environment builds a controller each episode."""
    folder = CACHE / hashlib.sha256(track.encode()).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "track.json").write_text(track)
    changes = {f"drone.{name}": value for name, value in DRONE.items()} | {"lmpc.rate": rate}
    return racing.Racer(
        racing.load_track(folder / "track.json"),
        racing.Settings().updated(changes),
        folder=folder / "race",
        resume=(folder / "race/race.json").exists(),
    )


class LearningMpc(Controller):
    """Hands each observation to the racer, and its command back."""

    def __init__(self, obs: dict, info: dict, config: Any) -> None:
        super().__init__(obs, info, config)
        self.racer = racer_for(json.dumps(track_of(config.env)), config.env.freq)
        self.period, self.now, self.contact = 1 / config.env.freq, max(self.racer.now, 0) + 1, False
        self.racer.start_episode(self.now, obs["pos"], obs["quat"])

    def compute_control(self, obs: dict, info: dict | None = None) -> np.ndarray:
        """Return roll, pitch, yaw and thrust."""
        for index in np.flatnonzero(obs["gates_visited"]):
            pose = obs["gates_pos"][index], obs["gates_quat"][index]
            self.racer.observe_gate(self.now, index + 1, *pose)
        for index in np.flatnonzero(obs["obstacles_visited"]):
            self.racer.observe_pole(self.now, index + 1, obs["obstacles_pos"][index])
        thrust, roll, pitch, yaw = self.racer.command(self.now)
        return np.array([roll, pitch, yaw, thrust], dtype=np.float32)

    def step_callback(
        self, action: Any, obs: dict, reward: float, terminated: bool, truncated: bool, info: dict
    ) -> bool:
        """Take the next pose."""
        self.now += self.period
        self.contact = terminated and obs["target_gate"] != -1
        if not terminated:  # The environment puts a drone that is out under the floor.
            self.racer.observe(self.now, obs["pos"], obs["quat"])
        return False

    def episode_callback(self) -> None:
        """Learn from the episode."""
        self.racer.end_episode(contact=bool(self.contact))
