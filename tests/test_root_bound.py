import _thread
import math
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from qapbb import bounds
from qapbb.bounds.protocol import Certificate
from qapbb.errors import InputError
from qapbb.formats import read
from qapbb.problem import Problem
from qapbb.root_bound import lower_bound
from tests.cases import KINDS, optimum, random_problem

UNSPLIT = ("gilmore-lawler", "lifted", "projection", "qpb")


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_the_optimum_in_the_users_sense(kind):
    problem = random_problem(kind, 6, 0)
    result = lower_bound(problem)
    sign = -1 if problem.maximize else 1
    assert -math.inf < sign * result.bound <= sign * optimum(problem)
    assert isinstance(result.bound, int) == problem.integral


@pytest.mark.parametrize("name", bounds.NAMES)
def test_every_name_with_pins_and_maximising(name):
    base = random_problem("grid", 5, 0)
    problem = Problem(base.A, base.B, fixed=[(1, 3)], forbidden=[(0, 0)], maximize=True)
    result = lower_bound(problem, name)
    assert optimum(problem) <= result.bound < math.inf
    assert result.name == name
    assert result.split in ([None] if name in UNSPLIT else ["first", "second"])


@pytest.mark.parametrize("name", bounds.NAMES)
def test_everything_pinned_and_nothing_allowed(name):
    base = random_problem("grid", 4, 0)
    pinned = Problem(base.A, base.B, fixed=[(0, 1), (1, 0), (2, 3), (3, 2)])
    assert lower_bound(pinned, name).bound == optimum(pinned)
    crowded = Problem(base.A, base.B, forbidden=[(i, j) for i in (0, 1) for j in (1, 2, 3)])
    assert lower_bound(crowded, name).bound == math.inf


@pytest.mark.parametrize("name", ["splitting", "s-svd"])
def test_best_names_the_better_matrix(name):
    problem = read("nug12")
    first, second, best = (lower_bound(problem, name, each) for each in ("first", "second", "best"))
    assert (first.split, second.split, best.split) == ("first", "second", "first")
    assert best.bound == first.bound > second.bound


def test_a_time_limit_gives_a_weaker_bound():
    problem = read("nug12")
    assert lower_bound(problem, time_limit=0).bound == 494
    assert lower_bound(problem).bound == 526


def test_a_users_bound_is_rounded():
    class Mine:
        name = "mine"

        def evaluate(self, subproblem, cutoff, warm, deadline):
            return Certificate(100.5)

    result = lower_bound(read("nug12"), Mine())
    assert (result.bound, result.name, result.split) == (102, "mine", None)


def test_an_interrupt_stops_the_bound_and_leaves_nothing_behind():
    class Endless:
        name = "endless"

        def evaluate(self, subproblem, cutoff, warm, deadline):
            time.sleep(0.05)
            _thread.interrupt_main()
            while not deadline.expired():
                time.sleep(0.01)

    problem = read("nug12")
    before = threading.active_count(), threadpool_info()
    with pytest.raises(KeyboardInterrupt):
        lower_bound(problem, Endless())
    assert (threading.active_count(), threadpool_info()) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": np.eye(2)}, "Problem"),
        ({"bound": "auto"}, "unknown bound 'auto'"),
        ({"bound": 3}, "evaluate"),
        ({"split": "both"}, "split"),
        ({"time_limit": -1}, "time limit"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        lower_bound(**{"problem": read("nug12")} | arguments)
