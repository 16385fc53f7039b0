import math
from dataclasses import replace

import numpy as np
import pytest

import qapbb
from qapbb import bounds
from qapbb.bounds.gilmore_lawler import symmetric_relaxation
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.model import Model
from tests.cases import (
    all_costs,
    assert_certifies,
    optimum,
    random_problem,
    random_subproblem,
)

NAMES = (*bounds.CONIC, "projection", "qpb")


def evaluate(name, subproblem, split="best", cutoff=math.inf, warm=None):
    bound = bounds.named(name, split)
    return bound.evaluate(subproblem, cutoff, warm, Deadline())


def nug12():
    return Model(qapbb.read("nug12.dat")).root.square()


@pytest.mark.parametrize("kind", ["negative", "grid", "forbidden"])
@pytest.mark.parametrize("name", bounds.CONIC)
def test_every_permutation_is_feasible_at_its_true_cost(name, kind):
    subproblem = symmetric_relaxation(random_subproblem(kind, 4, 1))
    if kind == "grid":  # One facility is fixed in place.
        subproblem = replace(
            subproblem, allowed=np.equal.outer(np.arange(4) == 1, np.arange(4) == 2)
        )
    lifting, objective, unit = bounds.named(name, "best").build(subproblem, Deadline())
    for p, cost in zip(*all_costs(subproblem), strict=True):
        lifting.x.value = np.eye(4)[p][subproblem.allowed]
        for variable, places, M in lifting.unknowns:
            values = np.zeros(variable.size)
            values[places] = M[p] if M.ndim == 1 else M[np.ix_(p, p)]
            variable.value = values
        assert max(np.max(each.violation()) for each in lifting.constraints) < 1e-9
        assert subproblem.constant + unit * objective.value == pytest.approx(float(cost))


@pytest.mark.parametrize("name", NAMES)
def test_the_smallest_sizes_are_solved(name):
    for n, kind in ((1, "negative"), (2, "asymmetric"), (2, "tiny")):
        subproblem = random_subproblem(kind, n, 0)
        certificate = evaluate(name, subproblem, "second")
        assert_certifies(certificate, subproblem)
        assert certificate.value == pytest.approx(float(all_costs(subproblem)[1].min()), 1e-5, 0)


@pytest.mark.parametrize("name", NAMES)
def test_nothing_allowed_gives_infinity(name):
    allowed = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]], dtype=bool)
    subproblem = replace(random_subproblem("symmetric", 3, 0), allowed=allowed)
    assert evaluate(name, subproblem).value == math.inf


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("non-psd", 519.23),
        ("non-psd-simple", 518.83),
        ("f-svd", 519.98),
        ("s-svd", 519.38),
        ("laplace", 477.90),
        ("msdr1", 455.24),
        ("msdr3", 498.45),
        ("projection", 471.41),
        ("qpb", 480.81),
    ],
)
def test_the_root_of_nug12(name, value):
    assert evaluate(name, nug12(), "first").value == pytest.approx(value, abs=0.02)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_bound_scales_with_the_data(scale):
    subproblem = random_subproblem("symmetric", 5, 0)
    scaled = replace(subproblem, A=scale * subproblem.A, B=subproblem.B * 7)
    expected = 7 * scale * evaluate("non-psd", subproblem, "second").value
    assert evaluate("non-psd", scaled, "second").value == pytest.approx(expected, 1e-5, 0)


def test_the_better_split_is_taken_and_handed_down():
    subproblem = random_subproblem("grid", 6, 0)
    found = {split: evaluate("laplace", subproblem, split) for split in ("first", "second")}
    worse, better = sorted(found.values(), key=lambda each: each.value)
    assert worse.value < better.value == evaluate("laplace", subproblem).value
    assert evaluate("laplace", subproblem, warm=worse.warm).value == worse.value


def test_x_and_reduced_costs_keep_their_orientation():
    subproblem = random_subproblem("forbidden", 5, 0)
    certificate = evaluate("f-svd", subproblem, "first")
    assert np.allclose(certificate.x.sum(axis=0), 1) and np.allclose(certificate.x.sum(axis=1), 1)
    assert not certificate.x[~subproblem.allowed].any()
    assert certificate.reduced_costs[subproblem.allowed].max() > 0


def test_a_cutoff_ends_the_solve_early():
    whole, early = (evaluate("s-svd", nug12(), "first", cutoff) for cutoff in (math.inf, 500))
    assert 500 < early.value < whole.value
    assert early.work < whole.work


@pytest.mark.parametrize("name", bounds.CONIC)
def test_a_model_is_the_oracle_of_a_search(name):
    problem = random_problem("grid", 6, 1)
    result = qapbb.Solver(bound=name, threads=1).solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum(problem))
    assert result.bound_calls[name] > 0
    assert not any(result.bound_failures.values())


@pytest.mark.parametrize("name", bounds.CONIC)
def test_a_model_too_large_for_memory_is_refused(name):
    with pytest.raises(qapbb.InputError, match=r"GiB.*'splitting'"):
        qapbb.lower_bound(qapbb.Problem(*np.random.default_rng(0).random((2, 600, 600))), name)
