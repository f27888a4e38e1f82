"""The benchmark's figures, for reading."""

from collections.abc import Iterator

from lmpc_racing_ros.studies.bench.timing import Figures


def lines(figures: Figures) -> Iterator[str]:
    """Yield the report of whichever parts were run."""
    yield ", ".join(f"{name} {value}" for name, value in figures["machine"].items())
    yield from _step(figures)
    for name, part in (
        ("cells", _cells),
        ("endurance", _endurance),
        ("flying_endurance", _endurance),
        ("gates", _gates),
        ("ros", _ros),
        ("fly", _fly),
    ):
        if name in figures:
            yield ""
            yield from part(figures[name])


def _times(times: Figures) -> str:
    return "".join(f"{times[name]:9.2f}" for name in ("mean", "p99", "max"))


def _heading(title: str) -> str:
    return f"{title:26}{'mean':>9}{'p99':>9}{'max':>9}"


def _step(figures: Figures) -> Iterator[str]:
    yield f"{figures['steps']} steps, {figures['clean_laps']} of {figures['laps']} laps clean"
    yield ""
    yield _heading("[ms]")
    yield f"{'whole step':26}{_times(figures['step_ms'])}"
    yield f"{'inside acados':26}{_times(figures['solver_ms'])}   {figures['solver_share']:.0%}"
    for name, title in (("moving_gate", "as a gate moves"), ("beside_learning", "beside learning")):
        if part := figures.get(name):
            counts = f"{part['steps']} steps, {part['clean_laps']} of {part['laps']} laps clean"
            yield f"{'step ' + title:26}{_times(part['step_ms'])}   {counts}"
    yield ""
    yield (
        _heading(f"{figures['compared_problems']} problems [ms]")
        + "  converged  agreeing  p95 gap to converged, flown [mm]"
    )
    for name, solver in figures["solvers"].items():
        gaps = [solver[to]["position_m"]["p95"] for to in ("from_converged_acados", "from_flown")]
        yield (
            f"{name.replace('_', ' '):26}{_times(solver['solve_ms'])}"
            f"{solver['converged_share']:11.0%}{solver['agreeing_share']:10.0%}"
            f"{1e3 * gaps[0]:12.2f}{1e3 * gaps[1]:12.2f}"
        )
    yield ""
    for name in ("step_over_solver", "p99_over_period", "simulate_over_real_time"):
        yield f"{name:26}{figures[name]:9.2f}"
    for name in ("ipopt", "fatrop"):
        share = figures["solvers"][name]["interpreter_share"]
        ratio = f"{name + '_over_step':26}{figures[name + '_over_step']:9.2f}"
        yield f"{ratio}   {share:.0%} of it in functions that could be compiled"


def _cells(cells: list[Figures]) -> Iterator[str]:
    yield _heading("whole step [ms]") + "   acados  clean laps"
    for cell in cells:
        name = f"N = {cell['horizon']}, K = {cell['neighbours']}"
        yield (
            f"{name:26}{_times(cell['step_ms'])}{cell['solver_ms']['mean']:9.2f}"
            f"{cell['clean_laps']:7}/{cell['laps']}{'' if cell['inside_period'] else '  overran'}"
        )


def _endurance(part: Figures) -> Iterator[str]:
    yield _heading("whole step [ms]") + "  memory [MB]"
    for stage in (part["early"], part["late"]):
        name = f"after {stage['laps']} {'flying ' if part['flying'] else ''}laps"
        yield f"{name:26}{_times(stage['step_ms'])}{stage['memory_mb']:13.1f}"
    yield (
        f"ratios: step {part['step_ratio']:.3f}, memory {part['memory_ratio']:.3f}; "
        f"{part['clean_laps']} laps clean"
    )


def _gates(part: Figures) -> Iterator[str]:
    for size in part["set_up"]:
        yield (
            f"{size['gates']:3} gates: set-up takes {size['seconds']:.2f} s and keeps "
            f"{size['memory_mb']:.1f} MB; the process peaks at {size['peak_process_mb']:.0f} MB"
        )
    yield _heading("whole step [ms]") + "  clean laps"
    for name in ("split_s", "long"):
        race = part[name]
        yield f"{name:26}{_times(race['step_ms'])}{race['clean_laps']:7}/{race['laps']}"
    yield f"ratio: {part['step_ratio']:.3f}"


def _ros(part: Figures) -> Iterator[str]:
    yield f"ROS in real time, {part['clean_laps']} of {part['laps']} laps clean"
    for name, controller in part["controllers"].items():
        delay = controller["pose_to_command_ms"]
        yield (
            f"{name}: pose to command {delay['median']:.1f} ms median, {delay['p99']:.1f} ms p99; "
            f"{controller['missed_periods']} periods missed in {controller['commands']}"
        )
    stolen = part["stolen_share"]
    yield (
        f"processor time taken by the machine's host: {stolen['mean']:.0%}, "
        f"and {stolen['max']:.0%} in the worst second"
    )
    peaks = (f"{name} {size:.0f}" for name, size in part["peak_memory_mb"].items())
    yield f"peak memory [MB]: {', '.join(peaks)}"


def _fly(part: Figures) -> Iterator[str]:
    yield f"fly --practice: {part['key_to_firmware_ms']:.0f} ms from the cut's key to the firmware"
    yield from _ros(part)
