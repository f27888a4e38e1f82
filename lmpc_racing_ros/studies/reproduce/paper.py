"""The figures that the paper reports. Pairs are a mean and a standard deviation."""

SOLVER_MS = {
    (5, 10): (12.13, 1.42), (5, 15): (13.95, 1.69), (5, 20): (16.66, 2.28),
    (10, 10): (20.41, 3.24), (10, 15): (23.61, 2.45), (10, 20): (34.26, 5.18),
    (15, 10): (37.21, 6.44), (15, 15): (55.92, 6.75), (15, 20): (72.24, 7.31),
}  # fmt: skip
"""Table I: the time of one solve [ms], by N and K."""

SEARCH_STATES = 631
"""The number of points that its search for the arc length compares."""
SEARCH_MS = {"brute force": (4.21, 0.28), "k-d tree": (0.68, 0.17)}
"""The time of one such search [ms]."""

ABLATION = {
    "time cost": {0: (23.24, 7), 1: (12.19, 7), 2: (10.04, 7), 3: (7.31, 5)},
    "lateral cost": {
        0: (23.24, 7), 1: (23.05, 7), 2: (22.44, 7), 3: (22.87, 7), 4: (23.49, 7), 5: (23.11, 7),
        9: (24.02, 7), 10: (22.96, 7),
    },
    "both costs": {
        0: (23.24, 7), 1: (14.05, 7), 2: (11.98, 7), 3: (10.53, 7), 4: (9.64, 7), 5: (9.03, 6),
    },
    "both and shifted set": {
        0: (23.24, 7), 1: (13.44, 7), 2: (11.75, 7), 3: (10.65, 7), 4: (9.92, 7), 5: (9.39, 7),
        9: (8.58, 7), 10: (8.47, 7),
    },
}  # fmt: skip
"""Table II: the time [s] and the gates passed, by lap. It leaves out laps 6 to 8."""

STARTS = {
    ("split_s", "PID"): ((23.55, 0.03), (8.42, 0.13)),
    ("split_s", "MPCC++ 0.02"): ((11.84, 0.02), (6.04, 0.06)),
    ("split_s", "MPCC++ 0.05"): ((9.14, 0.05), (6.11, 0.05)),
    ("split_s", "MPCC++ 0.10"): ((7.71, 0.04), (5.92, 0.06)),
    ("figure_eight", "PID"): ((17.09, 0.11), (6.69, 0.22)),
    ("figure_eight", "MPCC++ 0.02"): ((10.79, 0.27), (7.51, 0.38)),
    ("figure_eight", "MPCC++ 0.05"): ((7.62, 0.11), (6.97, 0.17)),
    ("figure_eight", "MPCC++ 0.10"): ((6.45, 0.12), (6.06, 0.25)),
}
"""Table III: the first and the last lap [s]. Its figure-eight was flown by a real drone."""
