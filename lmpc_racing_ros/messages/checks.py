"""The pre-flight checks, as the values of a node's diagnostics."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

CONNECTED = "connected"
"""The link's value `radio` while the drone answers. Otherwise that is the cause."""
_CHECK = "check: "
_WARNING = "warning: "
"""How the keys of the values begin."""
_VERDICTS = {"passed": True, "not judged": None}
"""The values that are no refusal."""


@dataclass(frozen=True)
class Check:
    """One check, for a screen."""

    name: str
    passed: bool | None
    """None while it cannot be judged, because an earlier check fails."""
    cause: str = ""
    advice: str = ""


def check_values(
    checks: Mapping[str, Sequence[str] | None], warnings: Iterable[str]
) -> dict[str, object]:
    """Encode each check's refusals, or None if it was not judged, and the warnings.

    A refusal reads "its check: the cause; what to do". Only a check's first one is shown.
    """
    words = {verdict: word for word, verdict in _VERDICTS.items()}
    values: dict[str, object] = {}
    for name, refusals in checks.items():
        if refusals:
            values[_CHECK + name] = refusals[0].removeprefix(f"{name}: ")
        else:
            values[_CHECK + name] = words[None if refusals is None else True]
    return values | {f"{_WARNING}{number}": text for number, text in enumerate(warnings, 1)}


def checks_from(status: Any) -> list[Check]:
    """Decode the checks of a `DiagnosticStatus`, in their order."""
    checks = []
    for item in status.values:
        if item.key.startswith(_CHECK):
            passed = _VERDICTS.get(item.value, False)
            cause, _, advice = (item.value if passed is False else "").partition("; ")
            checks.append(Check(item.key.removeprefix(_CHECK), passed, cause, advice))
    return checks


def warnings_from(status: Any) -> list[str]:
    """Decode what a `DiagnosticStatus` warns of without forbidding a start."""
    return [item.value for item in status.values if item.key.startswith(_WARNING)]
