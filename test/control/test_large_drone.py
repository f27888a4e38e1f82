"""A drone that is larger and faster than a Crazyflie gets a course and weights to suit it."""

import numpy as np
from core_support import SETTINGS

from lmpc_racing_ros import load_track, simulate
from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.safety.fence import fence
from lmpc_racing_ros.track import parse_track

BIG = {"mass": 0.7, "thrust_min": 1.0, "thrust_max": 27.5, "tilt_max": 1.2, "radius": 0.2}
HAIRPIN = """
start: [0, 0, 2]
gate_size: 1.5
frame_width: 0.3
gates:
  - {position: [11, 1, 3.5], yaw_deg: 0}
  - {position: [11, 1, 0.8], yaw_deg: 180}
  - {position: [2, 4, 1.2], yaw_deg: 120}
"""


def test_every_crazyflie_has_the_same_room_and_a_larger_drone_more_inside_its_fence():
    track = load_track("figure_eight", scale=4)
    small, brushless, big = (build_course(track, radius) for radius in (0.07, 0.086, 0.2))
    widths = [course.corridor.widths.max() for course in (small, brushless, big)]
    run_outs = [course.centreline.length - course.finish for course in (small, brushless, big)]
    assert np.allclose(widths, [0.7, 0.7, 1.4])
    longest = np.linalg.norm(np.diff([gate.position for gate in track.gates], axis=0), axis=1).max()
    assert np.allclose(run_outs, [2, 2, min(8, longest)], atol=0.05)
    low, high = np.transpose(fence(big, SETTINGS.safety.geofence_margin))
    corners = big.corridor.corners()
    assert np.all((low < corners) & (corners < high))


def test_a_700_g_racer_dives_through_stacked_gates_and_keeps_its_distance():
    """No lap may be a near miss, which docs/learning.md puts at a quarter of the margin."""
    changes = {f"drone.{name}": value for name, value in BIG.items()} | {"pid.speed": 2.0}
    _, *laps = simulate(parse_track(HAIRPIN), SETTINGS.updated(changes), laps=6)
    assert [lap.verdict.failure for lap in laps] == [""] * 6
    assert all(lap.verdict.clearance > lap.margins.margin / 4 for lap in laps)
    assert np.linalg.norm(laps[-1].flight.states[:, 3:6], axis=1).max() > 10
