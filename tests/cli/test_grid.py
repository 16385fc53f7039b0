import json

import pytest

from qapbb.cli import main

QUICK = ["grid", "nug12.dat", "--bound", "gilmore-lawler"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_json(capsys, *arguments):
    assert main([*QUICK, "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def test_swap_transposes_the_grid(capsys):
    plain, swapped = as_json(capsys, "--fix", "6:5"), as_json(capsys, "--swap", "--fix", "5:6")
    assert plain["root"] == swapped["root"] and isinstance(plain["root"], int)
    assert [list(column) for column in zip(*plain["grid"], strict=True)] == swapped["grid"]
    assert swapped["grid"][4] == [None] * 12


@pytest.mark.parametrize("sense", [[], ["--maximize"]])
def test_cells_that_cannot_beat_the_upper_bound_are_marked(capsys, sense):
    limit = sorted(as_json(capsys, *sense)["grid"][0])[6]
    arguments = ["--upper-bound", str(limit), *sense]
    found, sign = as_json(capsys, *arguments), -1 if sense else 1
    expected = [[sign * cell >= sign * limit for cell in row] for row in found["grid"]]
    assert found["fathomed"] == expected
    main([*QUICK, *arguments])
    count, text = sum(map(sum, expected)), capsys.readouterr().out
    assert 0 < count < 144 and text.count("*") == count + 1 and f"{count} of 144 cells" in text


def test_the_csv_holds_the_grid(capsys, tmp_path):
    found = as_json(capsys, "--fix", "1:1", "--forbid", "2:2", "--output", "grid.csv")
    lines = (tmp_path / "grid.csv").read_text().splitlines()
    assert lines[0] == "," * 11
    assert lines[1].split(",") == ["", "inf", *map(str, found["grid"][1][2:])]


@pytest.mark.parametrize(("name", "start"), [("grid.png", b"\x89PNG"), ("grid.svg", b"<?xml")])
def test_the_heat_map_is_drawn(capsys, tmp_path, name, start):
    pytest.importorskip("matplotlib")
    as_json(capsys, "--fix", "1:1", "--forbid", "2:2", "--plot", name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_progress_goes_to_standard_error_unless_quiet(capsys):
    main(QUICK)
    assert "48 of 48" in capsys.readouterr().err
    main([*QUICK, "--quiet"])
    assert "48 of 48" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--plot", "grid.txt"], "must end in"),
        (["--plot", "grid.png"], "pip install matplotlib"),
        (["--output", "nowhere/grid.csv"], "folder does not exist"),
        (["--upper-bound", "nan"], "finite"),
        (["--threads", "0"], "threads"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(capsys, monkeypatch, arguments, message):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert main([*QUICK, *arguments]) == 2
    output = capsys.readouterr()
    assert message in output.err and "cells" not in output.err and not output.out
