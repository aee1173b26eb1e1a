"""The result of the self-test, and its wording for both the terminal and the window."""

from dataclasses import dataclass
from enum import StrEnum

STEP_TITLES = {
    "start": "Run the test program",
    "attach": "Load the agent into it",
    "record": "Record a frame",
    "geometry": "Read its draws",
    "replay": "Replay the frame",
    "diagnose": "Find the z-fight",
    "prove": "Prove a fix",
}
_FACT_LABELS = {
    "depthscope": "Depthscope",
    "python": "Python",
    "frida": "Frida",
    "qt": "Qt",
    "os": "System",
    "cpu": "Processor",
    "gl_vendor": "GL vendor",
    "gl_renderer": "GL renderer",
    "gl_version": "GL version",
    "qt_platform": "Window system",
}
_LABEL_WIDTH = 16
_RESULT_WIDTH = 9


class Result(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class StepOutcome:
    step: str
    """A key of `STEP_TITLES`."""
    result: Result
    message: str = ""
    """What was measured, or what went wrong. Empty for a step that an earlier one prevented."""
    remedy: str = ""


@dataclass(frozen=True)
class SelfTest:
    machine: dict[str, str]
    steps: tuple[StepOutcome, ...]

    @property
    def result(self) -> Result:
        results = {outcome.result for outcome in self.steps}
        return next(result for result in (Result.FAIL, Result.NOT_RUN, Result.PASS) if result in results)


def summary(test: SelfTest) -> str:
    if test.result is Result.PASS:
        return f"Capture works on this machine: all {len(test.steps)} steps pass."
    first = next(outcome for outcome in test.steps if outcome.result is test.result)
    if test.result is Result.FAIL:
        return f'The capture self-test fails at the step "{STEP_TITLES[first.step]}".'
    return "The capture self-test could not be run on this machine."


def report(test: SelfTest) -> str:
    """Return the whole self-test as plain text."""
    lines = ["Capture self-test", *(f"{_FACT_LABELS[key]:<{_LABEL_WIDTH}}{text}" for key, text in test.machine.items())]
    lines.append("")
    for outcome in test.steps:
        word = "FAIL" if outcome.result is Result.FAIL else outcome.result.value
        lines.append(f"{word:<{_RESULT_WIDTH}}{STEP_TITLES[outcome.step]}")
        lines += [
            " " * _RESULT_WIDTH + line for text in (outcome.message, outcome.remedy) for line in text.splitlines()
        ]
    return "\n".join([*lines, "", summary(test)])
