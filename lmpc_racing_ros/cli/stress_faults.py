"""`lmpc-racing stress --faults`: prints what random faults did to the drone."""

import argparse
import itertools
import json
import shlex
import sys
from collections import Counter
from collections.abc import Sequence

from lmpc_racing_ros.options.workers import workers_from
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.studies.hazards import HAZARDS
from lmpc_racing_ros.studies.stress.flights import FLIGHTS_PER_LAB, HARMS, Outcome, fly_lab


def run_faults(arguments: argparse.Namespace, settings: Settings) -> int:
    """Print each harmed flight, then a table by fault. The status is 1 if any was harmed."""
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
    return int(alarms > 0 or table["all"]["harmed"] > 0)


def _counts(outcomes: Sequence[Outcome]) -> dict[str, int]:
    harms = Counter(harm for outcome in outcomes for harm in outcome.harms)
    return {
        "flights": len(outcomes),
        "clean laps": sum(outcome.clean for outcome in outcomes),
        "harmed": sum(bool(outcome.harms) for outcome in outcomes),
        **{harm: harms[harm] for harm in HARMS},
    }


def _account(outcome: Outcome, arguments: argparse.Namespace) -> str:
    words = ["lmpc-racing", "stress", "--faults", "--flights", "1", "--seed", str(outcome.seed)]
    for option in ("preset", "drone", "settings"):
        if value := getattr(arguments, option):
            words += [f"--{option}", value]
    for assignment in arguments.set:
        words += ["--set", assignment]
    return (
        f"{outcome.hazard} ({outcome.details}): {', '.join(outcome.harms)}\n"
        f"  the racer said: {outcome.reason or 'nothing'}\n"
        f"  to repeat it: {shlex.join(words)}"
    )
