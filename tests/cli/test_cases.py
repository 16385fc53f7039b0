"""The shared tables, each with the result that its maker knows."""

import csv
import json

import pytest

from qapbb.cli import main
from tests.cases import SHARED, needs_shared

TABLES = SHARED / "tables"
CASES = (
    list(csv.DictReader((TABLES / "cases.csv").read_text().splitlines())) if TABLES.is_dir() else []
)


@needs_shared
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["about"])
def test_case(case, monkeypatch, capsys):
    monkeypatch.chdir(TABLES)
    status = main(["solve", *case["arguments"].split(), "--json", "--quiet", "--threads", "1"])
    out, err = capsys.readouterr()
    if case["expect"] == "refuse":
        assert status == 2 and case["value"] in err
    elif case["expect"] == "notice":
        assert case["value"] in (err if status == 2 else " ".join(json.loads(out)["notices"]))
    elif case["expect"] == "either" and status == 2:
        assert any(word in err for word in ("line", "cell", "sheet"))
    else:
        assert status == 0, err
        assert json.loads(out)["objective"] == pytest.approx(float(case["value"]), rel=1e-6)
