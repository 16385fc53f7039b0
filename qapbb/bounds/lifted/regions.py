"""Regions found from the data: sets of locations whose cuts add up to the distances."""

import numpy as np

from qapbb.kernels.arrays import Floats

_MOST_REGIONS = 16
_WORST_FIT = 0.2
"""Regions that leave more of the distances unexplained do not repay their cost."""


def find(A: Floats, B: Floats) -> tuple[Floats, bool]:
    """Regions as rows of signs, and whether they are of A: whichever matrix they fit better."""
    (of_A, misfit_A), (of_B, misfit_B) = _decompose(A), _decompose(B)
    if min(misfit_A, misfit_B) > _WORST_FIT:
        return np.zeros((0, len(A))), False
    return (of_A, True) if misfit_A < misfit_B else (of_B, False)


def _decompose(M: Floats) -> tuple[Floats, float]:
    """Regions, and the share of M's variation that they leave unexplained.

    A grid's distance counts the lines between two cells, and a Euclidean one nearly does. The
    regions are picked greedily, for a least-squares fit with positive weights.
    """
    m = len(M)
    D = (M + M.T) / 2
    pairs = np.triu_indices(m, 1)
    if m < 4 or np.ptp(D[pairs]) == 0:
        return np.zeros((0, m)), 1.0
    candidates = _candidates(D)
    signs = candidates.astype(np.float32)
    cuts = -signs[:, pairs[0]] * signs[:, pairs[1]]
    cuts -= cuts.mean(axis=1, keepdims=True)
    cuts /= np.linalg.norm(cuts, axis=1, keepdims=True)
    target = D[pairs] - D[pairs].mean()
    target = (target / np.linalg.norm(target)).astype(np.float32)

    chosen: list[int] = []
    residual = target
    for _ in range(3 * _MOST_REGIONS):
        gains = cuts @ residual
        if len(chosen) == _MOST_REGIONS or gains.max() < 1e-3:
            break
        chosen.append(int(gains.argmax()))
        weights = np.linalg.lstsq(cuts[chosen].T, target)[0]
        while weights.min() < 1e-4:
            del chosen[weights.argmin()]
            weights = np.linalg.lstsq(cuts[chosen].T, target)[0]
        residual = target - weights @ cuts[chosen]
    return candidates[chosen], float(residual @ residual)


def _candidates(D: Floats) -> Floats:
    """For each two locations, those nearer to the first; and each location's nearest ones."""
    m = len(D)
    first, second = np.triu_indices(m, 1)
    D = D.copy()
    np.fill_diagonal(D, np.inf)
    np.fill_diagonal(D, min(0.0, D.min() - 1e-9 * abs(D.min())))
    balls = (D[:, None, :] <= D[:, :, None]).reshape(-1, m)
    inside = np.concatenate([D[first] < D[second], balls])
    inside = np.unique(inside ^ inside[:, :1], axis=0)
    sizes = inside.sum(axis=1)
    return np.where(inside[(sizes > 0) & (sizes < m)], 1.0, -1.0)
