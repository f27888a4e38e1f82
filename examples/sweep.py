"""Sweep a setting: see what a wider margin to the gates costs in time."""

import lmpc_racing_ros as racing

track = racing.load_track("figure_eight")
# A faster demonstration only shortens the wait.
common = racing.gather_settings(assignments=["pid.speed=0.9"])

last_laps = {}
for margin in (0.0, 0.06, 0.09):
    settings = common.updated({"learning.least_margin": margin})
    # With the same seed, every race meets the same noise and the same wind.
    *_, last_laps[margin] = racing.simulate(track, settings, laps=4, seed=0)

for margin, lap in last_laps.items():
    result = lap.verdict.failure or f"{lap.verdict.time:.2f} s"
    print(f"least margin {margin:.2f} m: {result}, clearance {lap.verdict.clearance:.3f} m")
