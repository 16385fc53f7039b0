"""Every Python block in the docs runs, and so does every `qapbb` line of a shell block.

A block that is marked as in `csv moves.csv` is saved under that name first. A comment such as
`# objective 12` after a command is checked.
"""

import re
import shlex
from pathlib import Path

import pytest

from qapbb.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh|csv \S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)(?:#[^)]*)?\)")


def commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        if re.match(r"(\S*/)?qapbb\s", line):
            yield shlex.split(line, comments=True)[1:], re.findall(r"# objective (\S+)", line)


def status_of(arguments):
    try:
        return main(arguments)
    except SystemExit as exit:
        return exit.code


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}  # A page's blocks build on each other.
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            for arguments, objective in commands(block):
                capsys.readouterr()
                assert status_of(arguments) == 0, shlex.join(arguments)
                if objective:
                    assert re.findall(r"objective +(\S+)", capsys.readouterr().out) == objective
        else:
            Path(language.split()[1]).write_text(block, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = LINK.findall(BLOCK.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "command", ["solve", "bound", "check", "verify", "grid", "reproduce", "compile"]
)
def test_every_flag_is_documented(command, capsys):
    assert status_of([command, "--help"]) == 0
    flags = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    documented = set(re.findall(r"--[\w-]+", " ".join(page.read_text("utf-8") for page in PAGES)))
    assert flags and flags <= documented
