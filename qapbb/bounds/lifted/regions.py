"""Regions found from the data: sets of locations whose cuts add up to the distances."""

import numpy as np

from qapbb.arrays import Floats

MOST_REGIONS = 16


def decompose(M: Floats) -> tuple[Floats, float]:
    """Regions as rows of signs, and the share of M's variation that they leave unexplained.

    A grid's distance counts the lines between two cells, and a Euclidean one nearly does. The
    regions are picked greedily, for a least-squares fit with positive weights.
    """
    m = len(M)
    D = M + M.T
    pairs = np.triu_indices(m, 1)
    if m < 4 or np.ptp(D[pairs]) == 0:
        return np.zeros((0, m)), 1.0
    candidates = _candidates(D)
    cuts = -candidates[:, pairs[0]] * candidates[:, pairs[1]]
    cuts -= cuts.mean(axis=1, keepdims=True)
    cuts /= np.linalg.norm(cuts, axis=1, keepdims=True)
    target = D[pairs] - D[pairs].mean()
    target /= np.linalg.norm(target)

    chosen: list[int] = []
    residual = target
    for _ in range(3 * MOST_REGIONS):
        gains = cuts @ residual
        if len(chosen) == MOST_REGIONS or gains.max() < 1e-3:
            break
        chosen.append(int(gains.argmax()))
        weights = np.linalg.lstsq(cuts[chosen].T, target)[0]
        while weights.min() < 1e-6:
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
