"""The experiments by name, and the files that a finished study writes."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from lmpc_racing_ros.studies.machine import machine
from lmpc_racing_ros.studies.reproduce import ablations, figures, plan, runtime, starts
from lmpc_racing_ros.studies.reproduce.section import Results, Section
from lmpc_racing_ros.studies.reproduce.store import Store
from lmpc_racing_ros.studies.reproduce.trial import Trial


@dataclass(frozen=True)
class Experiment:
    """The races that it needs in quick or in full mode, and what is made of them."""

    cells: Callable[[bool], plan.Cells]
    section: Callable[[Results], Section]
    figure: Callable[[Results], Figure] | None = None


EXPERIMENTS = {
    "solver_time": Experiment(plan.solver_time, runtime.solver_time, figures.solver_time),
    "search": Experiment(plan.search, runtime.search),
    "hyperparameters": Experiment(
        plan.hyperparameters, ablations.hyperparameters, figures.hyperparameters
    ),
    "ablation": Experiment(plan.ablation, ablations.ablation, figures.ablation),
    "starts": Experiment(plan.starts, starts.starts, figures.starts),
    "beyond": Experiment(plan.beyond, starts.beyond),
}
"""By the names that the command takes, in the order of the paper."""
_QUICK = "Quick mode flies too few laps and trials to judge the findings: it shows the layout."
"""Heads the results of quick mode, so that nobody quotes them."""


def trials_of(names: Sequence[str], quick: bool) -> list[Trial]:
    """Return each trial that these experiments need, once."""
    cells = (cell for name in names for cell in EXPERIMENTS[name].cells(quick).values())
    return list(dict.fromkeys(trial for cell in cells for trial in cell))


def write_results(store: Store, names: Sequence[str], quick: bool) -> str:
    """Write each table as CSV, each figure as PNG, and `results.md`, whose text is returned."""
    facts = ", ".join(f"{name} {value}" for name, value in machine().items())
    parts = ["# The paper's experiments\n", f"{facts}.\n"]
    if quick:
        parts.append(f"{_QUICK}\n")
    for name in names:
        experiment = EXPERIMENTS[name]
        results = {
            cell: [store.read(trial) or [] for trial in trials]
            for cell, trials in experiment.cells(quick).items()
        }
        section = experiment.section(results)
        store.write(f"{name}.csv", section.csv())
        parts.append(section.markdown())
        if experiment.figure:
            image = io.BytesIO()
            experiment.figure(results).savefig(image, format="png", dpi=150)
            store.write(f"{name}.png", image.getvalue())
            parts.append(f"![{section.title}]({name}.png)\n")
    text = "\n".join(parts)
    store.write("results.md", text)
    return text
