"""`qapbb check`: the true cost of a solution file."""

import argparse

from qapbb.cli import common
from qapbb.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_problem_arguments(parser)
    parser.add_argument("solution", metavar="SOLUTION", help="a .sln file, or a .csv of names")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.set_defaults(compiles=False)


def run(args: argparse.Namespace) -> int:
    from qapbb.cli import loading
    from qapbb.formats.solution import read_solution

    if args.solution == "-" and "-" in (args.file, args.distance, args.linear):
        raise InputError("only one file can come from standard input")
    solution = read_solution(args.solution, loading.load_problem(args), common.notice)
    valid = not (solution.fault or solution.misstated)
    remarks = solution.remarks()
    if args.json:
        for remark in remarks:
            common.notice(remark)
        keys = ("objective", "stated", "inverted", "zero_based")
        common.print_json({"valid": valid} | {key: getattr(solution, key) for key in keys})
    else:
        common.print_fields(
            {
                "objective": common.number(solution.objective),
                "stated": common.number(solution.stated),
                "valid": "yes" if valid else "no",
            }
        )
        for remark in remarks:
            print(f"{remark[0].upper()}{remark[1:]}.")
    return 0 if valid else common.WRONG_SOLUTION
