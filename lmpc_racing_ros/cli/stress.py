"""`lmpc-racing stress`: random drones on random tracks."""

import argparse
import itertools
import json
import shlex
import sys
from collections import Counter
from collections.abc import Sequence

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.options.race import add_settings_options, count, settings_from
from lmpc_racing_ros.options.workers import add_worker_options, workers_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.studies.hazards import HAZARDS
from lmpc_racing_ros.studies.stress.flights import FLIGHTS_PER_LAB, HARMS, Outcome, fly_lab
from lmpc_racing_ros.studies.stress.races import Trial, trial

EXAMPLES = """\
lmpc-racing stress
lmpc-racing stress --races 5 --seed 100 --whole-flight
lmpc-racing stress --continuous --races 20
lmpc-racing stress --drone brushless --json
lmpc-racing stress --faults --flights 1000 --scheduler tcp://localhost:8786
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("--races", type=count, default=60, help="one for each seed (default 60)")
    parser.add_argument("--laps", type=count, default=10, help="learning laps a race (default 10)")
    parser.add_argument("--seed", type=count, default=0, help="of the first race or flight")
    parser.add_argument(
        "--faults", action="store_true", help="fly short flights from the floor, each with a fault"
    )
    parser.add_argument("--flights", type=count, default=100, help="with --faults (default 100)")
    add_worker_options(parser)
    parser.add_argument(
        "--whole-flight", action="store_true", help="also fly and judge the way to each lap's start"
    )
    parser.add_argument("--continuous", action="store_true", help="fly the laps without stopping")
    parser.add_argument("--json", action="store_true", help="print the totals as JSON")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print a line for each race, then the totals. The status is 1 if any lap failed."""
    if not (arguments.races and arguments.laps and arguments.flights):
        raise InputError("--races, --laps and --flights must be at least 1")
    settings = settings_from(arguments)
    if arguments.continuous:
        settings = settings.updated({"race.continuous": True})
    if arguments.faults:
        return _run_faults(arguments, settings)
    seeds = range(arguments.seed, arguments.seed + arguments.races)
    jobs = [(seed, arguments.laps, settings, arguments.whole_flight) for seed in seeds]
    races = workers_from(arguments).map(trial, jobs)
    trials = []
    for race in races:
        trials.append(race)
        print(_line(race), file=sys.stderr if arguments.json else sys.stdout, flush=True)
    totals = _totals(trials)
    lines = (f"{name.replace('_', ' ')}: {value:g}" for name, value in totals.items())
    print(json.dumps(totals) if arguments.json else "\n".join(lines))
    return int(totals["failed_laps"] + totals["rescues"] > 0)


def _line(race: Trial) -> str:
    if race.refusal:
        return f"seed {race.seed}: refused before take-off: {race.refusal}"
    if not race.times:
        return f"seed {race.seed}: no lap was flown"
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
        "refused_tracks": sum(bool(race.refusal) for race in trials),
        "learning_laps": sum(len(race.times[1:]) for race in trials),
        "contacts": sum(clearance < 0 for clearance in clearances),
        "failed_laps": sum(bool(why) for race in trials for why in race.failures),
        "rescues": sum(race.rescues for race in trials),
        "false_incidents": sum(race.incidents for race in trials),
        "worst_clearance_m": round(min(clearances, default=0.0), 4),
        "slower_without_reason": sum(race.unannounced for race in trials),
    }


def _run_faults(arguments: argparse.Namespace, settings: Settings) -> int:
    """Print each harmed flight, then a table by fault. The status is 1 if harm was avoidable."""
    seeds = range(arguments.seed, arguments.seed + arguments.flights)
    labs = [list(group) for _, group in itertools.groupby(seeds, lambda n: n // FLIGHTS_PER_LAB)]
    results = workers_from(arguments).map(fly_lab, [(lab, settings) for lab in labs])
    stream, flown, alarms = sys.stderr if arguments.json else sys.stdout, [], 0
    for lab, (alarm, outcomes) in zip(labs, results, strict=True):
        flown += outcomes
        if alarm:
            alarms += 1
            print(f"while learning the race of flight {lab[0]}: {alarm}", file=stream)
        for outcome in outcomes:
            if outcome.harms:
                print(_account(outcome, arguments), file=stream)
        print(f"{len(flown)} of {len(seeds)} flights", file=sys.stderr, flush=True)
    table = {name: _counts([item for item in flown if item.hazard == name]) for name in HAZARDS}
    table["all"] = _counts(flown)
    if arguments.json:
        print(json.dumps({"format": 1, "faults": table, "alarms_while_learning": alarms}))
    else:
        print(f"{'fault':16}", *table["all"], sep="  ")
        for name, row in table.items():
            print(f"{name:16}", *(f"{row[key]:{len(key)}}" for key in row), sep="  ")
    return int(alarms > 0 or table["all"]["harmed"] > table["all"]["unavoidable"])


def _counts(outcomes: Sequence[Outcome]) -> dict[str, int]:
    harms = Counter(harm for outcome in outcomes for harm in outcome.harms)
    return {
        "flights": len(outcomes),
        "clean laps": sum(outcome.clean for outcome in outcomes),
        "harmed": sum(bool(outcome.harms) for outcome in outcomes),
        "unavoidable": sum(outcome.unavoidable for outcome in outcomes),
        "in flying laps": sum(outcome.in_flying_lap for outcome in outcomes),
        **{harm: harms[harm] for harm in HARMS},
    }


def _account(outcome: Outcome, arguments: argparse.Namespace) -> str:
    words = ["lmpc-racing", "stress", "--faults", "--flights", "1", "--seed", str(outcome.seed)]
    for option in ("preset", "drone", "settings"):
        if value := getattr(arguments, option):
            words += [f"--{option}", value]
    words += ["--continuous"] * arguments.continuous
    for assignment in arguments.set:
        words += ["--set", assignment]
    return (
        f"{outcome.hazard} ({outcome.details}): {', '.join(outcome.harms)}"
        f"{' (unavoidable)' if outcome.unavoidable else ''}\n"
        f"  the racer said: {outcome.reason or 'nothing'}\n"
        f"  to repeat it: {shlex.join(words)}"
    )
