"""The figures that tell how hard a course is."""

from typing import NamedTuple

import numpy as np

from lmpc_racing_ros.course.course import Course


class Summary(NamedTuple):
    """Lengths are in metres. A place is a phrase such as "between gates 3 and 4"."""

    length: float
    run_out: float
    turn_radius: float
    turn_place: str
    clearance: float
    clearance_solid: str
    clearance_place: str


def summarise(course: Course) -> Summary:
    """Measure the centreline. Its clearance is the gap that a drone on it leaves to a solid."""
    line, length = course.centreline, float(course.gate_lengths[-1])
    curvatures = np.linalg.norm(line.curvatures, axis=1)
    distances, solids = course.track.clearance(line.points)
    tightest, closest = curvatures.argmax(), distances.argmin()
    return Summary(
        length=length,
        run_out=line.length - length,
        turn_radius=float(1 / curvatures[tightest]) if curvatures[tightest] > 1e-3 else np.inf,
        turn_place=_place(course, line.lengths[tightest]),
        clearance=float(distances[closest]) - course.drone_radius,
        clearance_solid=course.track.solid_name(solids[closest]),
        clearance_place=_place(course, line.lengths[closest]),
    )


def _place(course: Course, s: float) -> str:
    distances = np.abs(course.gate_lengths - s)
    passed = int(np.searchsorted(course.gate_lengths, s))
    count = len(course.track.gates)
    if distances.min() < 0.05:
        return f"at gate {distances.argmin() % count + 1}"
    if passed == len(course.gate_lengths):
        return "on the run-out"
    if not passed:
        return "before gate 1"
    return f"between gates {(passed - 1) % count + 1} and {passed % count + 1}"
