"""An arena with the rules of LSY's, on our own plant, that drives examples/lsy_controller.py."""

import math
import sys
import types
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.settings.drone import Drone
from lmpc_racing_ros.sim.physics import Physics, SimulatedDrone
from lmpc_racing_ros.track import Gate, Pole, Track
from lmpc_racing_ros.track.gate import rotation_from_angles

EXAMPLE = Path(__file__).parents[2] / "examples/lsy_controller.py"
DRONE = Drone("brushless", 0.0434, 0.085, 0.8, 1.2, 0.09)
PHYSICS = Physics(
    delay=0.01, jitter=0.0, poles=(7.5, 7.5), tilt_gains=(1.0, 1.0), rate_lag=0.015,
    angular_acceleration=60.0, thrust_gain=1.0, thrust_lag=0.05, drag=0.5, sag=0.0,
    wind=(0.0, 0.0, 0.0), gusts=0.0,
)  # fmt: skip
RATE, SIGHT, START = 50, 0.7, [-1.5, 0.75, 0.01]
GATES = [
    ([0.5, 0.25, 0.7], -0.78),
    ([1.05, 0.75, 1.2], 2.35),
    ([-1, -0.25, 0.7], 3.14),
    ([0, -0.75, 1.2], 0.0),
]
POLES = [[0.0, 0.75, 1.55], [1.0, 0.25, 1.55], [-1.5, -0.25, 1.55], [-0.5, -0.75, 1.55]]


class Config(dict):
    __getattr__ = dict.__getitem__


def config(moving, hidden=False):
    spread = Config(kwargs=Config(maxval=[0.15, 0.15, 0.1]))
    track = Config(
        gates=[{"pos": place, "rpy": [0, 0, yaw]} for place, yaw in GATES],
        obstacles=[{"pos": top} for top in POLES],
        randomize=hidden,
        drones=[{"pos": START}],
        safety_limits=Config(pos_limit_low=[-2.5, -1.5, -1e-3], pos_limit_high=[2.5, 1.5, 2.0]),
    )
    randomizations = {"gate_pos": spread, "obstacle_pos": spread} if moving else {}
    return Config(
        env=Config(freq=RATE, sensor_range=SIGHT, track=track, randomizations=randomizations)
    )


def load_example():
    """The example's controller, on a base class that does as little as upstream's."""
    base = type("Controller", (), dict.fromkeys(["__init__", "episode_callback"], lambda *_: None))
    sys.modules["lsy_drone_racing"] = types.ModuleType("lsy_drone_racing")
    sys.modules["lsy_drone_racing.control"] = types.SimpleNamespace(Controller=base)
    example = types.ModuleType("lsy_controller")
    exec(EXAMPLE.read_text("utf-8"), vars(example))
    return example


def true_track(random, moving):
    def off(*most):
        return moving * random.uniform(-1, 1, 3) * most

    gates = [
        Gate(
            place + off(0.15, 0.15, 0.1),
            rotation_from_angles(*off(0.05, 0.1, 0.2) + np.array([0, 0, yaw])),
            frame_width=0.16,
            stand_width=0.1,
        )
        for place, yaw in GATES
    ]
    poles = [Pole(top + off(0.15, 0.15, 0.05), 0.015) for top in POLES]
    return Track("arena", START + off(0.1, 0.1, 0), tuple(gates), tuple(poles))


def episode(controller_class, seed, moving, order=None, hidden=False):
    """Fly one episode, and return its time if it passed every gate and touched nothing.

    With an `order`, the observations are those since July 2026. `hidden` reports what has not been
    seen at the origin, as level 3 did in April 2026.
    """
    random = np.random.default_rng(seed)
    track, passes = true_track(random, moving), np.array(order or [1, 2, 3, 4])
    plant = SimulatedDrone(
        DRONE, replace(PHYSICS, mass_ratio=1 + moving * random.uniform(-0.115, 0.115))
    )
    plant.place_on_floor(track.start)
    places = np.array([gate.position for gate in track.gates] + [pole.top for pole in track.poles])
    turns = Rotation.from_matrix([gate.rotation for gate in track.gates]).as_quat()
    written = np.array([place for place, _ in GATES] + POLES) * ([0, 0, 1] if hidden else 1)
    written_turns = Rotation.from_rotvec([[0, 0, yaw] for _, yaw in GATES]).as_quat()
    seen, passed, steps = np.zeros(len(places), dtype=bool), 0, 0

    def observation(state):
        seen[:] |= np.linalg.norm((places - state[:3])[:, :2], axis=1) < SIGHT
        shown = np.where(seen[:, None], places, written)
        progress = {"target_gate": passed if passed < len(passes) else -1}
        if order:
            progress = {"n_gates_passed": passed, "gate_sequence": np.abs(passes) - 1}
            progress["gate_sequence_direction"] = np.sign(passes)
        return progress | {
            "pos": state[:3], "vel": state[3:6],
            "quat": Rotation.from_euler("xyz", state[6:]).as_quat(),
            "gates_pos": shown[:4], "gates_visited": seen[:4].copy(),
            "gates_quat": np.where(seen[:4, None], turns, written_turns),
            "obstacles_pos": shown[4:], "obstacles_visited": seen[4:].copy(),
        }  # fmt: skip

    obs = observation(np.append(track.start * [1, 1, 0], np.zeros(6)))
    controller, touched = controller_class(obs, {}, config(moving, hidden)), False
    while not (touched or passed == len(passes) or steps > 30 * RATE):
        roll, pitch, yaw, thrust = action = controller.compute_control(obs)
        if obs["pos"][2] > 0:
            plant.push(random.normal(0, 0.06 / math.sqrt(RATE), 3))
        state, steps = plant.step([thrust, roll, pitch, yaw], 1 / RATE), steps + 1
        gate, way = track.gates[abs(passes[passed]) - 1], np.sign(passes[passed])
        before, after = way * gate.local(np.array([obs["pos"], state[:3]]))
        passed += bool(before[0] < 0 <= after[0] and np.abs(after[1:]).max() < 0.2)
        touched = track.solids.body_distance(state[None, :3], 1.0)[0] < DRONE.radius
        obs = observation(state)
        assert not controller.step_callback(action, obs, 0.0, touched, False, {})
    controller.episode_callback()
    return None if touched or passed < len(passes) else steps / RATE
