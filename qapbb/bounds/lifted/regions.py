"""Regions found from the data: sets of locations whose cuts add up to the distances."""

import math

import numpy as np

from qapbb.kernels.arrays import Floats, Ints
from qapbb.reduction.grouped import Grouped
from qapbb.reduction.side import Side

_MOST_REGIONS = 16
_MOST_EXACT_REGIONS = 48
"""More are taken only if they explain everything, as for places on a line."""
_WORST_FIT = 0.2
"""Regions that leave more of the distances unexplained do not repay their cost."""
_MOST_INEQUALITIES = 20_000_000
_SAMPLE = 1600
"""The most pairs that a fit is made on, and that candidates come from."""


def find(subproblem: Grouped) -> tuple[Floats, bool]:
    """Regions as rows of signs, and whether they are of A: whichever matrix they fit better."""
    rows, columns = subproblem.rows, subproblem.columns
    (of_A, misfit_A), (of_B, misfit_B) = _fit(rows, columns), _fit(columns, rows)
    if min(misfit_A, misfit_B) > _WORST_FIT:
        return none(subproblem)
    return (of_A, True) if misfit_A < misfit_B else (of_B, False)


def none(subproblem: Grouped) -> tuple[Floats, bool]:
    return np.zeros((0, subproblem.columns.count)), False


def _fit(side: Side, other: Side) -> tuple[Floats, float]:
    """Regions of one side, for triples of the other, and the share that they leave unexplained."""
    D = (side.matrix + side.matrix.T) / 2
    first, second = np.triu_indices(side.count)
    is_pair = (first != second) | (side.sizes[first] > 1)
    first, second = first[is_pair], second[is_pair]
    most = min(_MOST_EXACT_REGIONS, _MOST_INEQUALITIES // max(1, math.comb(other.count, 3)))
    if len(side.members) < 4 or other.count < 3 or not most or np.ptp(D[first, second]) == 0:
        return np.zeros((0, side.count)), 1.0
    if len(first) > _SAMPLE:
        chosen = np.random.default_rng(0).choice(len(first), _SAMPLE, replace=False)
        first, second = first[chosen], second[chosen]
    # Between few classes, closeness is as usual a measure as distance.
    choices = [D, -D] if 2 * side.count <= len(side.members) else [D]
    fits = [_decompose(M, first, second, min(most, _MOST_REGIONS)) for M in choices]
    best = min(fits, key=lambda fit: fit[1])
    if len(best[0]) == _MOST_REGIONS and best[1] < 0.06:
        exact = _decompose(D, first, second, most)
        return exact if exact[1] < 1e-5 else best
    return best


def _decompose(D: Floats, first: Ints, second: Ints, most: int) -> tuple[Floats, float]:
    """Regions, and the share of D's variation over these pairs that they leave unexplained.

    A grid's distance counts the lines between two cells, and a Euclidean one nearly does. The
    regions are picked greedily, for a least-squares fit with positive weights.
    """
    candidates = _candidates(D)
    signs = candidates.astype(np.float32)
    cuts = -signs[:, first] * signs[:, second]
    cuts -= cuts.mean(axis=1, keepdims=True)
    cuts /= np.linalg.norm(cuts, axis=1, keepdims=True) + np.float32(1e-20)
    target = D[first, second] - D[first, second].mean()
    target = (target / (np.linalg.norm(target) or 1.0)).astype(np.float32)

    chosen: list[int] = []
    residual = target
    for _ in range(3 * most):
        gains = cuts @ residual
        if len(chosen) == most or gains.max(initial=0.0) < 1e-3:
            break
        chosen.append(int(gains.argmax()))
        weights = np.linalg.lstsq(cuts[chosen].T, target)[0]
        while weights.min(initial=1.0) < 1e-4:
            del chosen[weights.argmin()]
            weights = np.linalg.lstsq(cuts[chosen].T, target)[0]
        residual = target - weights @ cuts[chosen]
    return candidates[chosen], float(residual @ residual) if chosen else 1.0


def _candidates(D: Floats) -> Floats:
    """For two near locations, those nearer to the first; and each location's nearest ones."""
    m = len(D)
    first, second = np.triu_indices(m, 1)
    near = D[first, second].argsort(kind="stable")[:_SAMPLE]
    first, second = first[near], second[near]
    D = D.copy()
    np.fill_diagonal(D, -np.inf)
    radii = np.sort(D)[:, :: math.ceil(m * m / (2 * _SAMPLE))]
    balls = (D[:, None, :] <= radii[:, :, None]).reshape(-1, m)
    inside = np.concatenate([D[first] < D[second], balls])
    inside = np.unique(np.packbits(inside ^ inside[:, :1], axis=1), axis=0)
    inside = np.unpackbits(inside, axis=1, count=m)
    return np.where(inside[inside.any(axis=1)], 1.0, -1.0)
