"""Imports run one way, as in the table of docs/algorithm.md."""

import ast
from pathlib import Path

import qapbb

PACKAGE = Path(qapbb.__file__).parent
ROWS = [
    ("__init__", "__main__", "cli"),
    ("solver", "scipy_api", "root_bound", "grid", "reproduce"),
    ("running",),
    ("search",),
    ("bounds", "heuristics", "formats"),
    ("reduction",),
    ("problem", "settings", "result", "errors", "__version__"),
    ("kernels",),
]
DEPTH = {name: depth for depth, row in enumerate(ROWS) for name in row}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "qapbb":
            yield from (f"{node.module}.{each.name}".split(".")[1] for each in node.names)


def test_no_module_imports_from_a_row_above_its_own():
    upward = [
        (str(file), name)
        for file in PACKAGE.rglob("*.py")
        for name in imported(file)
        if DEPTH[name] < DEPTH[file.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert upward == []
