import itertools
from dataclasses import replace

import numpy as np
import pytest

from qapbb import heuristics
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.grouped import Grouped
from tests.cases import KINDS, random_subproblem
from tests.shapes import SHAPES, shaped_subproblem


def round_and_polish(subproblem, x, deadline):
    return heuristics.round_and_polish(Grouped.of(subproblem), x, deadline)


def is_allowed(subproblem, p):
    rows = np.arange(subproblem.size)
    return (np.sort(p) == rows).all() and subproblem.allowed[rows, p].all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 3, 9, 14])
def test_no_allowed_swap_improves_the_result(kind, n):
    subproblem = random_subproblem(kind, n, seed=n)
    p = round_and_polish(subproblem, np.random.default_rng(n).random((n, n)), Deadline())
    assert_locally_optimal(subproblem, p)


@pytest.mark.parametrize("shape", SHAPES)
def test_no_allowed_swap_improves_the_result_with_classes(shape):
    for seed in range(8):
        subproblem = shaped_subproblem(shape, seed)
        x = np.random.default_rng(seed).random(subproblem.C.shape)
        assert_locally_optimal(subproblem.square(), round_and_polish(subproblem, x, Deadline()))


def assert_locally_optimal(subproblem, p):
    assert is_allowed(subproblem, p)
    cost = subproblem.cost(p)
    for r, s in itertools.combinations(range(len(p)), 2):
        q = p.copy()
        q[[r, s]] = p[[s, r]]
        assert not is_allowed(subproblem, q) or subproblem.cost(q) >= cost - 1e-12 * abs(cost)


@pytest.mark.parametrize("n", [8, 400])
def test_without_time_it_only_rounds(n):
    subproblem = random_subproblem("asymmetric", n, 0)
    p = np.random.default_rng(0).permutation(n)
    assert (round_and_polish(subproblem, np.eye(n)[p], Deadline(0)) == p).all()


@pytest.mark.parametrize("n", [8, 400])
def test_a_useless_x_still_gives_an_allowed_permutation(n):
    subproblem = random_subproblem("forbidden", n, 0)
    p = round_and_polish(subproblem, np.full((n, n), np.nan), Deadline(0))
    assert is_allowed(subproblem, p)


def test_nothing_allowed_and_nothing_left():
    subproblem = random_subproblem("grid", 2, 0)
    blocked = replace(subproblem, allowed=np.array([[True, False], [True, False]]))
    assert round_and_polish(blocked, np.eye(2), Deadline()) is None
    empty = subproblem.fix([(0, 0), (1, 1)])
    assert round_and_polish(empty, np.eye(0), Deadline()).size == 0
