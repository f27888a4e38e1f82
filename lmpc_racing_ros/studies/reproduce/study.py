"""The experiments by name, and the files that a finished study writes."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from lmpc_racing_ros.studies.machine import machine
from lmpc_racing_ros.studies.reproduce import ablations, figures, plan, runtime, starts
from lmpc_racing_ros.studies.reproduce.section import Results, Section, beside
from lmpc_racing_ros.studies.reproduce.store import Store
from lmpc_racing_ros.studies.reproduce.trial import Trial


@dataclass(frozen=True)
class Experiment:
    """The races that it needs in quick or in full mode for a preset, and what is made of them."""

    cells: Callable[[bool, str], plan.Cells]
    section: Callable[[Results], Section]
    figure: Callable[[Results], Figure] | None = None
    by_preset: bool = True
    """Whether it is run for each preset, or once."""


EXPERIMENTS = {
    "solver_time": Experiment(plan.solver_time, runtime.solver_time, figures.solver_time),
    "search": Experiment(plan.search, runtime.search, by_preset=False),
    "hyperparameters": Experiment(
        plan.hyperparameters, ablations.hyperparameters, figures.hyperparameters
    ),
    "ablation": Experiment(plan.ablation, ablations.ablation, figures.ablation),
    "starts": Experiment(plan.starts, starts.starts, figures.starts),
    "causes": Experiment(plan.causes, ablations.causes, by_preset=False),
    "beyond": Experiment(plan.beyond, starts.beyond, by_preset=False),
}
"""By the names that the command takes, in the order of the paper."""
_QUICK = "Quick mode flies too few laps and trials to judge the findings: it shows the layout."
"""Heads the results of quick mode, so that nobody quotes them."""


def _cells(name: str, quick: bool, presets: Sequence[str]) -> dict[str, plan.Cells]:
    experiment = EXPERIMENTS[name]
    return {
        preset: experiment.cells(quick, preset)
        for preset in (presets if experiment.by_preset else ("",))
    }


def trials_of(
    names: Sequence[str], quick: bool, presets: Sequence[str] = plan.PRESETS
) -> list[Trial]:
    """Return each trial that these experiments need, once."""
    tables = (table for name in names for table in _cells(name, quick, presets).values())
    return list(dict.fromkeys(one for table in tables for cell in table.values() for one in cell))


def write_results(store: Store, names: Sequence[str], quick: bool, presets: Sequence[str]) -> str:
    """Write each table as CSV, each figure as PNG, and `results.md`, whose text is returned."""
    facts = ", ".join(f"{name} {value}" for name, value in machine().items())
    parts = ["# The paper's experiments\n", f"{facts}.\n"]
    if quick:
        parts.append(f"{_QUICK}\n")
    for name in names:
        experiment = EXPERIMENTS[name]
        results = {
            preset: {cell: [store.read(one) or [] for one in table[cell]] for cell in table}
            for preset, table in _cells(name, quick, presets).items()
        }
        sections = {preset: experiment.section(flown) for preset, flown in results.items()}
        section = beside(sections) if experiment.by_preset else sections[""]
        store.write(f"{name}.csv", section.csv())
        parts.append(section.markdown())
        for preset, flown in results.items():
            if experiment.figure:
                image, file = io.BytesIO(), f"{name}_{preset}.png".replace("_paper", "")
                experiment.figure(flown).savefig(image, format="png", dpi=150)
                store.write(file, image.getvalue())
                parts.append(f"With `{preset}`:\n\n![{section.title}]({file})\n")
    text = "\n".join(parts)
    store.write("results.md", text)
    return text
