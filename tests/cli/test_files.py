"""What the commands say about their files, capacities, and the files that they write."""

import errno
import itertools
import sys
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from qapbb import Solver, read

PLANT = ["flows.csv", "--distance", "rooms.csv", "--metric", "manhattan"]
ZONES = ["flows.csv", "--distance", "zones.csv", "--metric", "manhattan"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flows.csv").write_text(",=Saw,Drill,1\n=Saw,0,5,2\nDrill,4,0,3\n1,1,0,0")
    Path("rooms.csv").write_text("room,x,y\n1,0,0\n2,1,0\n3,5,0")
    Path("zones.csv").write_text("zone,x,y,capacity\nEast,0,0,2\nWest,4,0,2")


def test_what_was_read_is_shown(run, answer):
    Path("plan.sln").write_text("0 1 2")
    assert "read 3 facilities, 3 locations, total flow 15\n" in run("solve", *PLANT)[2]
    assert answer("solve", *PLANT)["notices"] == []
    for command in (["solve"], ["bound", "--bound", "gilmore-lawler"], ["check"]):
        solution = ["plan.sln"] * (command == ["check"])
        notices = answer(*command, *PLANT[:3], *solution)["notices"]
        assert "distances are Euclidean" in notices[0] and len(notices) == 1 + len(solution)


@pytest.mark.filterwarnings("error")
def test_numbered_names_in_flags_draw_no_warning(answer):
    assert answer("solve", *PLANT, "--fix", "1:2", "--forbid", "drill:3")["permutation"] == [
        3,
        1,
        2,
    ]


def test_a_pin_on_an_infinite_cost_is_refused(run):
    Path("costs.csv").write_text("0,0,0\n0,0,inf\n0,0,0")
    status, _, err = run("solve", *PLANT, "--linear", "costs.csv", "--fix", "Drill:3")
    assert status == 2 and "both fixed and forbidden" in err


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.tsv", "plan.CSV"])
def test_a_solution_is_written_as_its_name_says(answer, name):
    objective = answer("solve", *PLANT, "--output", name)["objective"]
    assert answer("check", *PLANT, name)["objective"] == objective == 36
    assert answer("solve", *PLANT, "--start", name, "--time-limit", 0)["objective"] == 36
    if name == "plan.xlsx":
        cell = openpyxl.load_workbook(name).active["A2"]
        assert (cell.value, cell.data_type) == ("=Saw", "s")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("old.xlsx", "3 36\n1 2 3\n"),
        ("old.tsv", "3 36\n1 2 3\n"),
        ("old.csv", "facility,location\n'=Saw,1\nDrill,2\n1,3\n"),
        ("plan.csv", "=Saw,1\nDrill,2\n1,3\n"),
        ("plan.csv", "Maschine;Raum\n1;3\n=Saw;1\nDRILL;2\n"),
        ("plan.csv", "The plan\nRoom,Machine\n1,=Saw\n2,Drill\n3,1\n"),
        ("plan.csv", ",who,where\n0,=Saw,1\n1,Drill,2\n2,1,3\n"),
    ],
)
def test_solutions_that_others_wrote(answer, name, text):
    Path(name).write_text(text)
    assert answer("check", *PLANT, name)["objective"] == 36


def test_capacities_reach_the_problem_and_check(run, answer):
    problem = read("flows.csv", distance="zones.csv", metric="manhattan")
    plans = [p for p in itertools.product((0, 1), repeat=3) if len(set(p)) == 2]
    assert problem.capacities == (2, 2) and min(map(problem.cost, plans)) == 24
    for name in ("best.sln", "best.csv"):
        assert answer("solve", *ZONES, "--output", name)["objective"] == 24
        assert answer("solve", *ZONES, "--start", name, "--time-limit", 0)["objective"] == 24
    Path("plan.sln").write_text("3 24\n1 1 2")
    Path("seats.csv").write_text("room,seats\n1,2")
    assert answer("check", *ZONES, "plan.sln")["valid"]
    assert "2 locations with room for 4" in run("check", *ZONES, "plan.sln")[2]
    Path("plan.sln").write_text("1 1 2")
    for capacity in (2, "seats.csv"):
        assert answer("check", *PLANT, "--capacity", capacity, "plan.sln")["objective"] == 6
    Path("plan.sln").write_text("1 1 1")
    assert "beyond its capacity of 2" in run("check", *ZONES, "plan.sln")[1]
    assert "more facilities" in run("check", *ZONES, "--capacity", 1, "plan.sln")[2]


def test_a_plot_names_all_who_share_a_location(run):
    assert run("solve", *ZONES, "--fix", "=Saw:1", "--fix", "Drill:1", "--plot", "plan.svg")[0] == 0
    assert all(f"<!-- {name} -->" in Path("plan.svg").read_text() for name in ("=Saw", "Drill"))


def test_a_dead_terminal_costs_no_file(run, monkeypatch, tmp_path):
    def hung_up(*_):
        raise OSError(errno.EIO, "Input/output error")

    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *a: replace(solve(*a), status="interrupted"))
    with (tmp_path / "terminal").open("w") as terminal, monkeypatch.context() as patch:
        terminal.write = hung_up
        patch.setattr(sys, "stdout", terminal)
        assert run("solve", *PLANT, "--output", "plan.sln", "--plot", "plan.svg")[0] == 130
    assert Path("plan.sln").read_text().startswith("3 36") and Path("plan.svg").exists()
