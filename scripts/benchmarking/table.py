"""Markdown tables, printed a row at a time."""

from collections.abc import Iterable

from benchmarking.checks import gaps
from benchmarking.instances import Instance
from benchmarking.processes import Run

_COMMON = ("Wall s", "Solver s", "Peak MB")
_SOLVE = ("Status", "Objective", "Excess %", "Bound", "Proved gap %", "Nodes", *_COMMON)


def columns(commands: set[str], compared: bool, peer: bool, verified: bool) -> list[str]:
    """The columns that suit some commands, which may run in several variants or beside a peer."""
    figures = [*_SOLVE, "Seconds by bound (calls)"] if "solve" in commands else [*_COMMON]
    if "bound" in commands:
        figures = list(dict.fromkeys(["Bound", "Gap %", *figures]))
    figures += ["Speed-up"] if compared else []
    figures += ["Proof MB", "Check s"] if verified else []
    figures += ["Peer s", "Peer nodes", "Times faster"] if peer else []
    return ["Run", *figures, "Verdict"]


def print_header(title: str, names: list[str]) -> None:
    print(f"\n## {title}\n")
    print_row(names)
    print_row("---" for _ in names)


def print_row(cells: Iterable[str]) -> None:
    print("|", " | ".join(cell.replace("|", "/") for cell in cells), "|", flush=True)


def cells(instance: Instance | None, run: Run) -> dict[str, str]:
    answer = run.answer
    excess, gap = gaps(instance, run)
    calls, seconds = answer.get("bound_calls") or {}, answer.get("bound_seconds") or {}
    by_bound = (f"{name} {seconds[name]:.2f} ({calls.get(name, 0):,})" for name in sorted(seconds))
    return {
        "Status": shown(answer.get("status")),
        "Objective": shown(answer.get("objective")),
        "Excess %": shown(excess, ".2f"),
        "Bound": shown(answer.get("bound")),
        "Gap %": shown(gap, ".2f"),
        "Proved gap %": shown(answer.get("gap"), ".2%").removesuffix("%"),
        "Nodes": shown(answer.get("nodes"), ","),
        "Wall s": shown(run.seconds, ".2f"),
        "Solver s": shown(answer.get("seconds"), ".2f"),
        "Peak MB": shown(run.megabytes, ".0f"),
        "Seconds by bound (calls)": ", ".join(by_bound),
    }


def shown(value: object, style: str = "") -> str:
    return "" if value is None else format(value, style)
