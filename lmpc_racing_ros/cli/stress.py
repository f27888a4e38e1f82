"""`lmpc-racing stress`: random drones on random tracks."""

import argparse
import json
import sys
from collections.abc import Sequence

from joblib import Parallel, delayed

from lmpc_racing_ros.analysis.stress import Trial, trial
from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.options.race import add_settings_options, count, settings_from

EXAMPLES = """\
lmpc-racing stress
lmpc-racing stress --races 5 --seed 100 --whole-flight
lmpc-racing stress --drone brushless --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("--races", type=count, default=60, help="one for each seed (default 60)")
    parser.add_argument("--laps", type=count, default=10, help="learning laps a race (default 10)")
    parser.add_argument("--seed", type=count, default=0, help="of the first race (default 0)")
    parser.add_argument("--jobs", type=count, default=0, help="processes (default one a core)")
    parser.add_argument(
        "--whole-flight", action="store_true", help="also fly and judge the way to each lap's start"
    )
    parser.add_argument("--json", action="store_true", help="print the totals as JSON")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print a line for each race, then the totals. The status is 1 if any lap failed."""
    if not (arguments.races and arguments.laps):
        raise InputError("--races and --laps must be at least 1")
    settings = settings_from(arguments)
    races = Parallel(n_jobs=arguments.jobs or -1, return_as="generator")(
        delayed(trial)(seed, arguments.laps, settings, whole_flight=arguments.whole_flight)
        for seed in range(arguments.seed, arguments.seed + arguments.races)
    )
    trials = []
    for race in races:
        trials.append(race)
        print(_line(race), file=sys.stderr if arguments.json else sys.stdout, flush=True)
    totals = _totals(trials)
    lines = (f"{name.replace('_', ' ')}: {value:g}" for name, value in totals.items())
    print(json.dumps(totals) if arguments.json else "\n".join(lines))
    return int(totals["failed_laps"] > 0)


def _line(race: Trial) -> str:
    first, last = (
        f"{time:.2f} s" if time else "no time" for time in (race.times[0], race.times[-1])
    )
    failures = "".join(f"; lap {lap}: {why}" for lap, why in enumerate(race.failures) if why)
    clearance = 100 * min(race.clearances)
    return f"seed {race.seed}: {first} to {last}, clear by {clearance:.1f} cm{failures}"


def _totals(trials: Sequence[Trial]) -> dict[str, float]:
    clearances = [clearance for race in trials for clearance in race.clearances]
    return {
        "races": len(trials),
        "learning_laps": len(clearances) - len(trials),
        "contacts": sum(clearance < 0 for clearance in clearances),
        "failed_laps": sum(bool(why) for race in trials for why in race.failures),
        "worst_clearance_m": round(min(clearances), 4),
        "slower_without_reason": sum(race.unannounced for race in trials),
    }
