"""`qapbb verify`: check a proof file."""

import argparse
import math
import sys
import time

from qapbb.cli import common

_KEYS = ("valid", "optimal", "objective", "bound", "seconds", "reason")


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_problem_arguments(parser)
    parser.add_argument("proof", metavar="PROOF", help="a file that --proof wrote")
    parser.add_argument(
        "--threads", metavar="N", type=int, help="threads to use (default: every core)"
    )
    common.add_output_arguments(parser)
    common.set_json_keys(parser, _KEYS)


def run(args: argparse.Namespace) -> int:
    from qapbb.cli import loading

    problem = loading.load_problem(args)

    from qapbb.verification import verify

    meter = _Meter()
    try:
        found = verify(
            problem, args.proof, threads=args.threads, callback=None if args.quiet else meter
        )
    finally:
        meter.erase()
    if args.json:
        common.print_json({key: getattr(found, key) for key in _KEYS} | {"notices": args.notices})
    elif not found.valid:
        common.print_fields({"valid": f"no: {found.reason}"})
    else:
        is_infeasible = found.bound == (-math.inf if problem.maximize else math.inf)
        common.print_fields(
            {
                "valid": "yes",
                "optimal": "yes" if found.optimal else "no",
                "objective": common.number(found.objective),
                "bound": "no assignment meets the constraints"
                if is_infeasible
                else common.number(found.bound),
                "seconds": f"{found.seconds:.2f}",
            }
        )
    return 0 if found.valid else common.WRONG_SOLUTION


class _Meter:
    """A live line on a terminal, and elsewhere a line every ten seconds."""

    def __init__(self) -> None:
        self._is_live = common.on_terminal()
        self._pause = 0.2 if self._is_live else 10.0
        self._due = time.monotonic() + self._pause

    def __call__(self, share: float) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._pause
            start, end = (common.ERASE_LINE, "") if self._is_live else ("", "\n")
            print(f"{start}checked {int(100 * share)}%", end=end, file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self._is_live:
            print(common.ERASE_LINE, end="", file=sys.stderr, flush=True)
