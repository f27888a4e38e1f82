"""A controller for lsy_drone_racing, in its attitude mode. It needs no practice.

Copy it into lsy_drone_racing/control/. It plans a lap from the first observation, and plans the
rest of the lap again at every step. It knows the drone and the rules, and nothing of any layout.
"""

import functools
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from lsy_drone_racing.control import Controller
from scipy.spatial.transform import Rotation

import lmpc_racing_ros as racing

# The brushless Crazyflie of the rules. The sphere holds its box of 0.14 x 0.14 x 0.04 m.
DRONE = {"mass": 0.0434, "thrust_min": 0.2, "thrust_max": 0.8, "tilt_max": 1.1, "radius": 0.1}
# Fitted to flights in the arena. For another drone, take them from a race's model.yaml.
MODEL = {
    "roll_alpha": -6.9, "roll_beta": 6.75, "pitch_alpha": -6.9, "pitch_beta": 6.75,
    "rate_lag": 0.025, "thrust_gain": 0.97, "thrust_lag": 0.07,
    "drag_horizontal": 0.5, "drag_vertical": 0.5,
}  # fmt: skip
RESERVES = {"margin": 0.03, "headroom": 0.2, "smoothness": 0.03, "crossing_speed": 0.9}
# The share of the worst offset of a gate or a pole to be ready for. Less is faster, and riskier.
CAUTION = 1.0
# Where the layout is hidden: the corners of a round above everything [m], which comes within sight
# of every place that an object may have, and the speed on it [m/s].
SURVEY = np.array([[1.75, 0.6, 1.85], [1.75, -0.6, 1.85], [-1.75, -0.6, 1.85], [-1.75, 0.6, 1.85]])
SURVEY_SPEED = 3.5
YAW_MAX = np.pi / 2  # The most that the rules allow in an action [rad].
UP = (0, 0, 1)


def spread_of(env: Any, name: str) -> np.ndarray:
    """Return how far the objects of one kind may be from their places, along x, y and z."""
    spread = env.get("randomizations", {}).get(name)
    return CAUTION * np.array(spread.kwargs.maxval if spread else [0, 0, 0])


def track_of(obs: dict, env: Any, start: list) -> dict:
    """Return the track in our format, with the sizes that the rules give."""
    gate_spread, pole_spread = (
        float(spread_of(env, name)[0]) for name in ("gate_pos", "obstacle_pos")
    )
    yaws = Rotation.from_quat(obs["gates_quat"]).as_euler("xyz", degrees=True)[:, 2]
    gates = [
        {"position": place, "yaw_deg": yaw, "uncertainty": gate_spread}
        for place, yaw in zip(obs["gates_pos"].tolist(), yaws.tolist(), strict=True)
    ]
    limits, tops = env.track.safety_limits, np.array(obs["obstacles_pos"])
    if env.track.get("randomize"):  # A hidden pole waits in a corner until it is seen.
        tops[~obs["obstacles_visited"] & ~tops[:, :2].any(axis=1), :2] = limits.pos_limit_high[:2]
    poles = [{"top": top, "radius": 0.015, "uncertainty": pole_spread} for top in tops.tolist()]
    order = np.arange(1, len(gates) + 1)
    if "gate_sequence" in obs:
        order = (obs["gate_sequence"] + 1) * obs["gate_sequence_direction"]
    return {
        "format": 2,
        "name": "lsy",
        "start": start,
        "gate_size": 0.4,
        "frame_width": 0.16,
        "stand_width": 0.1,
        "sensor_range": env.sensor_range,
        "gates": gates,
        "gate_order": order.tolist(),
        "poles": poles,
        "bounds": {"min": list(limits.pos_limit_low), "max": list(limits.pos_limit_high)},
    }


@functools.lru_cache(maxsize=1)
def replanner_for(track: str, rate: float, spread: tuple, velocity: tuple) -> racing.Replanner:
    """Return the replanner of a track, since the environment builds a controller each episode."""
    changes = {f"drone.{name}": value for name, value in DRONE.items()} | {"lmpc.rate": rate}
    changes |= {f"model.{name}": value for name, value in MODEL.items()}
    settings = racing.Settings().updated(changes)
    reserves = racing.Reserves(**RESERVES, spread=spread)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "track.json")).write_text(track)
        return racing.Replanner(racing.load_track(file), settings, reserves, velocity)


def is_hidden(obs: dict) -> bool:
    """Whether unseen gates are reported at the origin, as on level 3 in April 2026."""
    return bool((~obs["gates_visited"] & ~obs["gates_pos"][:, :2].any(axis=1)).any())


def least_turn(quaternion: np.ndarray, attitude: list) -> tuple[float, float, float]:
    """Return the roll, pitch and yaw nearest to the drone's that point its thrust as `attitude`.

    Yaw torque is weak, so holding a heading saturates the motors just when the drone must tilt.
    """
    now, axis = Rotation.from_quat(quaternion), Rotation.from_euler("xyz", attitude).apply(UP)
    swing, _ = Rotation.align_vectors([axis], [now.apply(UP)])
    yaw = np.clip((swing * now).as_euler("xyz")[2], -YAW_MAX, YAW_MAX)
    x, y, z = Rotation.from_euler("z", -yaw).apply(axis)
    return -np.arcsin(y), np.arctan2(x, z), yaw


class PlannedRace(Controller):
    """Hands each observation to the replanner, and its command back."""

    def __init__(self, obs: dict, info: dict, config: Any) -> None:
        super().__init__(obs, info, config)
        self.env, self.corner, self.replanner = config.env, 0, None
        if not (config.env.track.get("randomize") and is_hidden(obs)):
            self.begin(obs, list(config.env.track.drones[0]["pos"]))

    def begin(self, obs: dict, start: list) -> None:
        """Plan the lap from near `start`."""
        spread = spread_of(self.env, "gate_pos")
        shares = tuple(spread / spread[0]) if spread[0] else (1, 1, 1)
        track = json.dumps(track_of(obs, self.env, start))
        self.replanner = replanner_for(track, self.env.freq, shares, tuple(obs["vel"].tolist()))
        self.replanner.start(obs["pos"], obs["vel"])
        self.gates_seen = self.poles_seen = False

    def compute_control(self, obs: dict, info: dict | None = None) -> np.ndarray:
        """Return roll, pitch, yaw and thrust."""
        if self.replanner is None:
            if is_hidden(obs):
                return self.survey(obs)
            self.begin(obs, obs["pos"].tolist())
        gates, poles = np.array(obs["gates_visited"]), np.array(obs["obstacles_visited"])
        for index in np.flatnonzero(gates > self.gates_seen):
            pose = obs["gates_pos"][index], obs["gates_quat"][index]
            self.replanner.observe_gate(index + 1, *pose)
        for index in np.flatnonzero(poles > self.poles_seen):
            self.replanner.observe_pole(index + 1, obs["obstacles_pos"][index])
        self.gates_seen, self.poles_seen = gates, poles
        passed = int(obs["n_gates_passed" if "n_gates_passed" in obs else "target_gate"])
        if passed in (-1, len(obs.get("gate_sequence", gates))):
            # The environment asks once more after the last gate.
            return np.array([0, 0, 0, 9.81 * DRONE["mass"]], dtype=np.float32)
        state = obs["pos"], obs["vel"], obs["quat"]
        thrust, *attitude = self.replanner.command(*state, passed)
        return np.array([*least_turn(obs["quat"], attitude), thrust], dtype=np.float32)

    def survey(self, obs: dict) -> np.ndarray:
        """Climb straight up, and then fly the round by a plain velocity controller."""
        way = SURVEY[self.corner % len(SURVEY)] - obs["pos"]
        distance = np.hypot(*way[:2])
        self.corner += distance < 0.6  # It takes about that far [m] to turn.
        speed = min(SURVEY_SPEED, 3 * distance) * (way[2] < 0.7)
        wanted = np.append(speed * way[:2] / distance, min(3 * way[2], SURVEY_SPEED))
        x, y, z = np.clip([3, 3, 6] * (wanted - obs["vel"]), -7, 7) + np.array([0, 0, 9.81])
        push = np.linalg.norm([x, y, z])
        upright = Rotation.from_quat(obs["quat"]).as_matrix()[2, 2]
        thrust = np.clip(DRONE["mass"] * z / upright, DRONE["thrust_min"], DRONE["thrust_max"])
        tilts = np.clip([-np.arcsin(y / push), np.arctan2(x, z)], -0.7, 0.7)
        return np.array([*tilts, 0, thrust], dtype=np.float32)

    def step_callback(self, *_: Any) -> bool:
        """Leave it to the environment to end the episode."""
        return False
