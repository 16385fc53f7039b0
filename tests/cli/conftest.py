import json

import pytest

from qapbb.cli import main


@pytest.fixture
def run(capsys):
    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def answer(run):
    def answer(*arguments, status=0):
        found, out, err = run(*arguments, "--json")
        assert found == status, err
        return json.loads(out, parse_constant=pytest.fail)

    return answer
