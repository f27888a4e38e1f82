"""Load a race into NumPy, and plot each lap's path and speed to `laps.png`.

    python plot_race.py [RACE_FOLDER]

Without a folder it reads `example_race`, which it simulates first if there is none.
The folder's tables are plain CSV files with one header line, so pandas reads them too:

    laps = pandas.read_csv("example_race/laps.csv")
    states = pandas.read_csv("example_race/laps/0002/states.csv")
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lmpc_racing_ros as racing

folder = Path(sys.argv[1] if sys.argv[1:] else "example_race")
if not sys.argv[1:] and not folder.exists():
    list(racing.simulate(racing.load_track("figure_eight"), laps=2, folder=folder))

figure = Figure(figsize=(10, 4), layout="constrained")
from_above, speeds = figure.subplots(1, 2)
for lap in racing.read_laps(folder):
    positions, velocities = lap.flight.states[:, 0:3], lap.flight.states[:, 3:6]
    from_above.plot(positions[:, 0], positions[:, 1])
    speeds.plot(lap.flight.times, np.linalg.norm(velocities, axis=1), label=f"lap {lap.number}")
from_above.set(xlabel="x [m]", ylabel="y [m]", aspect="equal")
speeds.set(xlabel="time [s]", ylabel="speed [m/s]")
speeds.legend()
figure.savefig("laps.png")
print("wrote laps.png")
