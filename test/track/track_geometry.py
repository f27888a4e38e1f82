"""Tracks as plain data, and distances to them that share no code with the package."""

import json

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.course import build_course
from lmpc_racing_ros.track import parse_track

RADIUS = 0.07


def gate(x, y, z, yaw=0.0, **more):
    return {"position": [x, y, z], "yaw_deg": yaw, **more}


def pole(x, y, z=2.0, radius=0.015):
    return {"top": [x, y, z], "radius": radius}


def layout(*gates, start=(-1.5, 0.0, 1.0), **more):
    shared = {"format": 1, "start": list(start), "gate_size": 0.4, "frame_width": 0.05}
    return shared | {"gates": list(gates), **more}


def course_of(data):
    return build_course(parse_track(json.dumps(data)), RADIUS)


def in_gate_frame(points, entry):
    angles = [entry.get(key, 0.0) for key in ("yaw_deg", "pitch_deg", "roll_deg")]
    rotation = Rotation.from_euler("ZYX", angles, degrees=True)
    return rotation.inv().apply(points - np.array(entry["position"]))


def gaps(points, data):
    """The gap between a drone at each point and the nearest solid."""
    points = np.reshape(points, (-1, 3))
    distances = [points[:, 2], *(_to_frame(points, entry, data) for entry in data["gates"])]
    for entry in data.get("poles", []):
        beside = np.linalg.norm(points[:, :2] - entry["top"][:2], axis=1) - entry["radius"]
        distances.append(np.hypot(beside.clip(0), (points[:, 2] - entry["top"][2]).clip(0)))
    for entry in data["gates"]:
        if entry.get("stand_width", data.get("stand_width")):
            distances.append(_to_stand(points, entry, data))
    if "bounds" in data:
        distances += [*(points - data["bounds"]["min"]).T, *(data["bounds"]["max"] - points).T]
    return np.min(distances, axis=0) - RADIUS


def _to_stand(points, entry, data):
    """The distance to the stand of an upright rectangular gate."""
    sizes = data | entry
    half = sizes["stand_width"] / 2
    top = -np.broadcast_to(sizes["gate_size"], 2)[1] / 2 - sizes["frame_width"]
    local = in_gate_frame(points, entry)
    return np.linalg.norm(local - local.clip([-half, -half, -np.inf], [half, half, top]), axis=1)


def _to_frame(points, entry, data):
    local = in_gate_frame(points, entry)
    width = entry.get("frame_width", data["frame_width"])
    if "diameter" in entry:
        middle = entry["diameter"] / 2 + width / 2
        across = (np.abs(np.linalg.norm(local[:, 1:], axis=1) - middle) - width / 2).clip(0)
        return np.hypot(local[:, 0], across)
    half = np.broadcast_to(entry.get("gate_size", data["gate_size"]), 2) / 2
    inner = ConvexHull(entry.get("corners", half * [[1, 1], [1, -1], [-1, 1], [-1, -1]]))
    grown = HalfspaceIntersection(inner.equations - [0, 0, width], np.zeros(2))
    outer = ConvexHull(grown.intersections)
    flat = local[:, 1:]
    on_frame = _inside(flat, outer) & ~_inside(flat, inner)
    across = np.where(on_frame, 0.0, np.minimum(_to_edges(flat, inner), _to_edges(flat, outer)))
    return np.hypot(local[:, 0], across)


def _inside(points, hull):
    return (points @ hull.equations[:, :2].T + hull.equations[:, 2] <= 0).all(axis=1)


def _to_edges(points, hull):
    distances = []
    for first, second in hull.points[hull.simplices]:
        edge = second - first
        share = ((points - first) @ edge / (edge @ edge)).clip(0, 1)
        distances.append(np.linalg.norm(points - first - share[:, None] * edge, axis=1))
    return np.min(distances, axis=0)


def corridor_points(course, generator):
    """Points on the faces of the corridor and inside it, at and between its samples.

    They come from the normals and widths alone, as a controller reads them.
    """
    line, corridor = course.centreline, course.corridor
    s = np.concatenate([line.lengths, generator.uniform(0, line.length, 2 * len(line.points))])
    normals, widths = line.interpolate(corridor.normals, s), line.interpolate(corridor.widths, s)
    angles = generator.uniform(0, 2 * np.pi, (len(s), 16, 1))
    rays = np.cos(angles) * normals[:, None, 0] + np.sin(angles) * normals[:, None, 2]
    rates = rays @ normals.transpose(0, 2, 1)
    reach = np.where(rates > 1e-9, widths[:, None] / rates.clip(1e-9), np.inf).min(axis=2)
    reach[:, :4] *= generator.uniform(size=(len(s), 4))
    return line.point(s)[:, None] + reach[..., None] * rays


def random_layout(seed):
    """Gates of every shape and pose, crowded among poles, with no care for what can be flown."""
    generator = np.random.default_rng(seed)
    corners = np.array([[-2.0, -1.3, 0.4], [2.0, 1.3, 1.6]])
    gates = [_random_gate(generator, corners) for _ in range(generator.integers(1, 5))]
    poles = [
        pole(
            *generator.uniform(*corners + np.array([0, 0, 0.5])),
            float(generator.choice([0.015, 0.05, 0.2])),
        )
        for _ in range(generator.integers(1, 7))
    ]
    start = generator.uniform(*corners) * [1, 1, generator.random() < 0.7]
    data = layout(*gates, start=start, poles=poles)
    if generator.random() < 0.5:
        data["bounds"] = {"min": [-2.6, -1.9, 0.0], "max": [2.6, 1.9, 2.2]}
    return data


def _random_gate(generator, corners):
    count = generator.integers(3, 7)
    turn = np.exp(2j * np.pi * (np.arange(count) / count + generator.random()))
    shapes = [
        {},
        {"gate_size": generator.uniform(0.3, 0.8, 2).tolist()},
        {"diameter": generator.uniform(0.3, 0.7)},
        {"corners": (0.35 * np.column_stack([turn.real, turn.imag])).tolist()},
    ]
    return gate(
        *generator.uniform(*corners),
        generator.uniform(-180, 180),
        pitch_deg=float(generator.choice([0, 0, 90, generator.uniform(-90, 90)])),
        roll_deg=float(generator.choice([0, generator.uniform(-180, 180)])),
        frame_width=float(generator.choice([0.0, 0.05, 0.16, 0.3])),
        **shapes[generator.integers(len(shapes))],
    )
