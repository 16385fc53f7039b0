"""`qapbb bound`: one certified bound, without search."""

import argparse
import math

from qapbb import bounds
from qapbb.cli import common

_KEYS = ("bound", "name", "split", "seconds")


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_problem_arguments(parser)
    common.add_bound_arguments(parser, ("auto", *bounds.NAMES), default="splitting")
    parser.add_argument(
        "--time-limit", metavar="S", type=float, help="stop after S seconds, with a weaker bound"
    )
    common.add_threads_argument(parser)
    parser.add_argument(
        "--proof", metavar="FILE", help="write a proof that `qapbb verify` can check"
    )
    common.add_output_arguments(parser)
    common.set_json_keys(parser, _KEYS)


def run(args: argparse.Namespace) -> int:
    from qapbb.cli import loading

    problem = loading.load_problem(args)
    loading.check_outputs(common.input_files(args), {"--proof": args.proof})

    from qapbb.root_bound import lower_bound

    result = lower_bound(
        problem,
        bound=args.bound,
        split=args.split,
        time_limit=args.time_limit,
        threads=args.threads,
        proof=args.proof,
    )
    if result.bound == (-math.inf if problem.maximize else math.inf):
        common.notice("no assignment meets the constraints")
    if args.json:
        common.print_json({key: getattr(result, key) for key in _KEYS} | {"notices": args.notices})
        return 0
    fields: dict[str, object] = {
        "upper bound" if problem.maximize else "lower bound": common.number(result.bound),
        "name": result.name,
    }
    if result.split:
        fields["split"] = result.split
    common.print_fields(fields | {"seconds": f"{result.seconds:.2f}"})
    return 0
