"""What holds for every bound that has a name, and for one that is added as the docs say."""

import json
import math
import re
import subprocess
import sys

import pytest

from qapbb import bounds
from qapbb.kernels.deadline import Deadline
from tests.cases import KINDS, assert_certifies, random_subproblem
from tests.solving import ENVIRONMENT, ROOT


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", bounds.NAMES)
def test_no_bound_passes_brute_force(name, kind):
    seed = bounds.NAMES.index(name) + KINDS.index(kind)
    subproblem = random_subproblem(kind, 3 + seed % 3, seed)
    bound = bounds.named(name, ("first", "second")[seed % 2], thorough=True)
    certificate = bound.evaluate(subproblem, math.inf, None, Deadline())
    assert_certifies(certificate, subproblem)
    assert math.isfinite(certificate.value) and bound.name == name


def test_a_new_bound_takes_one_file_and_one_line(tmp_path):
    page = (ROOT / "docs" / "new-bound.md").read_text()
    (source,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (file,), (line,) = (
        re.findall(r"`(qapbb/bounds/[a-z]\w+\.py)`", page),
        re.findall(r'`(".*",)`', page),
    )
    for folder in ("qapbb", "qapbb/bounds"):
        (tmp_path / folder).mkdir()
        for each in (ROOT / folder).iterdir():
            if each.name not in ("bounds", "__pycache__"):
                (tmp_path / folder / each.name).symlink_to(each)
    (tmp_path / file).write_text(source)
    registry = tmp_path / "qapbb" / "bounds" / "__init__.py"
    text = registry.read_text().replace("_MODULES = {", "_MODULES = {" + line)
    registry.unlink()
    registry.write_text(text)
    (tmp_path / "three.dat").write_text("3  0 1 2 1 0 3 2 3 0  0 4 5 4 0 6 5 6 0")

    def run(command):
        words = [sys.executable, "-m", "qapbb", command, "three.dat", "--bound", "sorted", "--json"]
        return json.loads(subprocess.check_output(words, cwd=tmp_path, env=ENVIRONMENT))

    assert run("bound")["bound"] == run("grid")["root"] == run("solve")["objective"] == 56
