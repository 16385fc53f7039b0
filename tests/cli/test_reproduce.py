import json

import numpy as np
import pytest

from qapbb.bounds.paper import memory
from qapbb.cli import main
from qapbb.formats import qaplib
from qapbb.reproduce import branching, published
from qapbb.root_bound import lower_bound
from tests.cases import SHARED, needs_shared, random_problem


@pytest.fixture
def folder(tmp_path):
    """A small problem under the names of instances in Tables 1 to 3."""
    problem = random_problem("grid", 5, 0)
    text = " ".join(f"{value:.0f}" for value in [5, *problem.A.flat, *problem.B.flat])
    for name in ("tai40b", "sko81"):
        (tmp_path / f"{name}.dat").write_text(text)
    return tmp_path


def test_tables_four_and_five_and_the_closing_experiment(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nug12.dat").write_text("1 0 0")  # A local file must not stand in.
    computed = {}

    def remember(name, compute):
        def once(*arguments):
            if name not in computed:
                computed[name] = compute(*arguments)
            return computed[name]

        monkeypatch.setattr(branching, name, once)

    for name in ("table_4", "table_5", "closing_experiment"):
        remember(name, getattr(branching, name))

    assert main(["reproduce", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    four, five = found["tables"]["4"], found["tables"]["5"]
    assert four["root"] == 520 and np.max(four["ours"]) == four["ours"][4][5] == five["root"] == 555
    assert np.abs(four["difference"]).max() <= 2
    assert np.nanmax(np.abs(np.array(five["difference"], float))) <= 1
    assert [(table["matches"], table["cells"]) for table in (four, five)] == [(48, 144), (102, 121)]
    assert found["closing"]["root"] == 577 and found["closing"]["fathomed"]

    assert main(["reproduce"]) == 0
    text = capsys.readouterr().out
    assert "48 of 144 cells match" in text and "102 of 121 cells match" in text
    assert "555 at (5,6)" in text and "10 of 10 children are fathomed" in text


def test_the_first_tables_are_computed_from_the_folder(capsys, folder):
    assert main(["reproduce", "1", "2", "3", "--folder", str(folder), "--json"]) == 0
    tables = json.loads(capsys.readouterr().out)["tables"]
    one, two, three = (tables[number]["rows"] for number in "123")
    assert [row["paper"] for row in one] == [
        69.25,
        14.57,
        71.10,
        15.45,
        75.14,
        67.75,
        74.05,
        15.18,
        None,
    ]
    assert [row["name"] for row in two[2:]] == ["gilmore-lawler", "projection", "qpb", "splitting"]
    assert one[0]["bound"] == lower_bound(random_problem("grid", 5, 0), "f-svd", "second").bound
    assert one[0]["gap"] == pytest.approx(100 * (1 - one[0]["bound"] / 637250948))
    assert three[2]["bound"] == max(one[0]["bound"], one[1]["bound"])
    assert "kra30a" in tables["1"]["missing"]


def test_a_model_that_does_not_fit_leaves_the_native_bound(capsys, monkeypatch, folder):
    monkeypatch.setattr(memory, "usable_memory", lambda: 1000)
    assert main(["reproduce", "1", "--folder", str(folder)]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("tai40b")]
    assert ["does not fit in memory" in line for line in lines] == [True] * 6 + [False] * 3
    assert lines[-1].split()[1:4] == ["splitting", "best", "100.00"]


def test_fetched_files_serve_and_a_cell_that_was_stopped_says_so(capsys, monkeypatch, folder):
    monkeypatch.setattr(qaplib, "folder", lambda: folder)
    assert main(["reproduce", "2", "--time-limit", "0", "--json"]) == 0
    notes = [row["note"] for row in json.loads(capsys.readouterr().out)["tables"]["2"]["rows"]]
    assert notes[:3] == ["trivial stands in", "trivial stands in", "may be cut short"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["6"], "no Table 6"),
        (["1"], "--folder"),
        (["2", "--folder", "nowhere"], "not a folder"),
        (["3", "--folder", "."], "none of the files of Table 3"),
        (["1", "--folder", ".", "--time-limit", "-1"], "time limit"),
    ],
)
def test_bad_arguments_are_named(capsys, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(qaplib, "folder", lambda: tmp_path / "never fetched")
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err


@needs_shared
def test_the_published_figures_are_typed_correctly():
    for number, typed in ((4, published.TABLE_4), (5, published.TABLE_5)):
        assert (np.loadtxt(SHARED / "paper" / f"table{number}.csv", delimiter=",") == typed).all()
    known = (SHARED / "qaplib" / "known.csv").read_text().splitlines()
    values = {name: value for name, _, value, _ in (line.split(",") for line in known)}
    assert all(int(values[name]) == value for name, value in published.BEST_KNOWN.items())
