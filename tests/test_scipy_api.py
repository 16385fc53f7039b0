import numpy as np
import pytest
import scipy.optimize

from qapbb import InputError, quadratic_assignment, scipy_api
from tests.test_problem import A, B


def test_the_result_is_scipys_with_a_proof():
    result = quadratic_assignment(A, B)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.fun, result["col_ind"].tolist()) == (176, [1, 2, 3, 0])
    assert (result.status, result.bound, result.gap) == ("optimal", 176, 0)
    assert isinstance(result.nit, int)


@pytest.mark.parametrize(
    ("method", "options", "fun"),
    [
        ("FAQ", {"maximize": True}, 286),
        ("faq", {"partial_match": np.array([[2, 0], [0, 3]])}, 196),
        ("faq", {"partial_match": [[2, 0], [0, 3], [3, 2], [1, 1]]}, 196),
        ("faq", {"partial_match": [0, 1]}, 176),
        ("faq", {"partial_match": np.empty((0, 2))}, 176),
        ("faq", {"P0": "randomized", "shuffle_input": True, "maxiter": 3, "tol": 0.1}, 176),
        ("faq", {"P0": np.eye(4), "rng": 7}, 176),
        ("faq", {"rng": np.random.RandomState(1), "time_limit": None, "threads": 1}, 176),
        ("2opt", {"partial_guess": [[0, 0], [1, 1], [2, 2], [3, 3]]}, 176),
        ("2opt", {"partial_guess": [[0, 0]], "partial_match": [[2.0, 0], [0, 3]]}, 196),
    ],
)
def test_scipys_options(method, options, fun):
    result = quadratic_assignment(A, B, method, options)
    p = result.col_ind
    assert result.fun == fun == (np.array(A) * np.array(B)[p][:, p]).sum()


def test_trivial_sizes():
    assert quadratic_assignment(np.empty((0, 0)), np.empty((0, 0))).col_ind.size == 0
    assert quadratic_assignment(2, [3.5]).fun == 7


def test_an_unknown_option_warns():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="colour"):
        assert quadratic_assignment(A, B, options={"colour": 1}).fun == 176


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((A, B, "annealing"), "method"),
        ((np.eye(3), B), "must be equal"),
        ((A, B, "faq", {"partial_match": [[0, 1], [0, 2]]}), "partial_match"),
        ((A, B, "2opt", {"partial_guess": [[0, 9]]}), "partial_guess"),
        ((A, B, "faq", {"P0": "middle"}), "P0"),
        ((A, B, "faq", {"maxiter": 0, "time_limit": 1}), "maxiter"),
        ((A, B, "faq", {"time_limit": -1}), "time limit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        quadratic_assignment(*arguments)


def test_a_large_instance_stops_by_default_no_worse_than_scipy(monkeypatch):
    monkeypatch.setattr(scipy_api, "DEFAULT_SECONDS", 0.2)
    first, second = np.random.default_rng(0).integers(0, 100, (2, 60, 60))
    result = quadratic_assignment(first, second)
    theirs = scipy.optimize.quadratic_assignment(first, second)
    assert result.status == "time_limit"
    assert result.bound < result.fun <= theirs.fun
    assert result.gap == pytest.approx(1 - result.bound / result.fun)
