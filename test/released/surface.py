"""Lists the public surface, one fact a line. Each `names_*.txt` is that list for a release."""

import contextlib
import inspect
import io
import re

import lmpc_racing_ros
from lmpc_racing_ros.cli.main import COMMANDS, main
from lmpc_racing_ros.faults import Kind

_KEPT_COLUMNS = {"Topics": 2, "Services": 2}
"""Beside its name, a topic or a service keeps its type."""
_RACER_METHODS = (
    "__init__", "observe", "observe_gate", "observe_pole", "start", "command", "stop", "close",
    "start_episode", "end_episode",
)  # fmt: skip


def surface(root):
    """Return the facts of the package, whose checkout is `root`."""
    return [*_python(), *_commands(), *_reference(root), *_messages(root)]


def _python():
    public = {name: getattr(lmpc_racing_ros, name) for name in lmpc_racing_ros.__all__}
    yield from (f"python {name}" for name in public)
    functions = {name: item for name, item in public.items() if inspect.isfunction(item)}
    for name in ("updated", "values"):
        functions[f"Settings.{name}"] = getattr(lmpc_racing_ros.Settings, name)
    for name in _RACER_METHODS:
        functions[f"Racer.{name}"] = getattr(lmpc_racing_ros.Racer, name)
    yield from (f"python fault {kind.code}" for kind in Kind)
    for name, function in functions.items():
        for place, argument in enumerate(inspect.signature(function).parameters.values()):
            where = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
            yield f"python {name} {where} {argument.replace(annotation=argument.empty)}"


def _commands():
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        usage = text.getvalue().partition("\n\n")[0]
        words = re.findall(r"--[\w-]+", usage)
        # The choices of --init are no longer a list, so a test of their own keeps them.
        for choices in re.findall(r"(?<!--init )\{(.*?)\}", " ".join(usage.split())):
            words += choices.split(",")
        yield from (f"command {command} {word}" for word in words)


def _reference(root):
    """Nodes, parameters, topics, services, launch arguments and settings.

    Another test holds the page to the definitions in the code.
    """
    for line in (root / "docs" / "reference.md").read_text("utf-8").splitlines():
        if line.startswith("#"):
            heading = line.strip("# ")
        elif line.startswith("| Of "):
            file = line.split()[2].strip("`")
        elif line.startswith("| `") and heading == "Launch arguments":
            yield f"reference {heading}: {line.split('`')[1]} {file}"
        elif line.startswith("| `") and heading == "Their parameters":
            yield f"reference Parameters of {line.split('`')[1]}"
        elif line.startswith("| `"):
            cells = line.strip("| ").split(" | ")[: _KEPT_COLUMNS.get(heading, 1)]
            yield " ".join(["reference", f"{heading}:", *cells]).replace("`", "")


def _messages(root):
    """A type's hash is in users' bags, so all of its fields, in order, are one fact."""
    for file in sorted([*root.glob("msg/*.msg"), *root.glob("srv/*.srv")]):
        lines = (line.partition("#")[0].split() for line in file.read_text("utf-8").splitlines())
        yield f"message {file.name}: " + ", ".join(" ".join(words) for words in lines if words)
