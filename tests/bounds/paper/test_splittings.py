import cvxpy as cp
import numpy as np
import pytest

from qapbb.bounds import paper
from qapbb.errors import InputError
from qapbb.kernels.deadline import Deadline
from tests.cases import grid_distances

GRID = grid_distances(12, 4).astype(float)
GENERAL = (paper.orthogonal, paper.laplacian, paper.non_psd, paper.non_psd_uniform)


def random_matrix(n, seed):
    upper = np.triu(np.random.default_rng(seed).integers(-4, 9, (n, n)), 1)
    return (upper + upper.T).astype(float)


def assert_splits(splitting, B):
    n, plus = len(B), 0 * B if splitting.plus is None else splitting.plus
    floor = splitting.connectivity * (np.eye(n) - 1 / n)
    assert np.linalg.eigvalsh(splitting.minus - floor)[0] > -1e-10
    assert np.linalg.eigvalsh(plus)[0] > -1e-10
    assert np.ptp((B - plus + splitting.minus)[~np.eye(n, dtype=bool)]) < 1e-10


@pytest.mark.parametrize("split", GENERAL)
@pytest.mark.parametrize("B", [GRID, random_matrix(7, 0), random_matrix(2, 1), np.zeros((3, 3))])
def test_a_splitting_is_semidefinite_and_adds_up(split, B):
    assert_splits(split(B), B)


def test_the_non_psd_splitting_holds_when_there_is_no_time_to_solve_for_it():
    B = random_matrix(6, 2)
    assert_splits(paper.non_psd(B, Deadline(0)), B)


def test_the_orthogonal_parts_are_orthogonal():
    splitting = paper.orthogonal(random_matrix(6, 3))
    assert np.abs(splitting.plus @ splitting.minus).max() < 1e-10


def test_the_connectivity_of_a_complete_graph_is_its_order():
    assert paper.laplacian(1 - np.eye(5)).connectivity == pytest.approx(5)


@pytest.mark.parametrize("split", [paper.constant, paper.non_psd, paper.non_psd_uniform])
def test_the_grid_of_nug12_splits_with_alpha_two_and_a_half(split):
    assert np.allclose(split(GRID).minus, 2.5 - GRID, atol=1e-5)


def test_a_free_diagonal_beats_a_uniform_one():
    B = random_matrix(7, 4)
    free, uniform = paper.non_psd(B).minus, paper.non_psd_uniform(B).minus
    assert np.ptp(uniform.diagonal()) < 1e-10
    assert free.trace() - (free + B)[0, 1] < uniform.trace() - (uniform + B)[0, 1] - 1


def test_the_closed_form_solves_problem_nine():
    points = np.random.default_rng(5).normal(size=(6, 2))
    B = np.linalg.norm(points[:, None] - points, axis=2)
    t = cp.Variable(nonneg=True)
    cp.Problem(cp.Minimize(t), [t * np.ones((6, 6)) - B >> 0]).solve(cp.CLARABEL)
    assert_splits(paper.constant(B), B)
    assert paper.constant(B).minus[0, 0] == pytest.approx(t.value, rel=1e-5)


@pytest.mark.parametrize("B", [random_matrix(6, 6), grid_distances(4, 4) ** 2.0])
def test_it_is_said_when_problem_nine_is_infeasible(B):
    with pytest.raises(InputError, match="no splitting alpha E"):
        paper.constant(B)
