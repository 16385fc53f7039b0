"""The finisher's memory: one node for each size, which together are a path of the search.

A child is its parent with one row and one column taken out, and the last ones moved into the gaps.
Rows are padded to whole vectors, and the padding of `linear` is infinite.
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.bounds.gilmore_lawler import gilmore_lawler_costs, sorted_rows
from qapbb.kernels import assignment
from qapbb.kernels.arrays import EPSILON, Floats, Ints
from qapbb.reduction.subproblem import Subproblem
from qapbb.reduction.symmetry import find_twins
from qapbb.search.finisher.lanes import WIDTH
from qapbb.search.finisher.matching import workspace


class Tree(NamedTuple):
    """Minimise sum(linear) - sum(matrices[0] * matrices[1]). Side 0 is rows, and side 1 columns.

    With one matrix negated, the least product of two rows has both in rising order.
    """

    matrices: Floats
    """[side, label, label]"""
    twins: Ints
    """[side, label]: equal for labels that can be exchanged."""
    largest: float
    """No cost of a pair, at any node, is larger in absolute value."""

    labels: Ints
    """[size, side, position]: the root's index for each of a node's rows and columns."""
    ranked: Floats
    """[size, side, rank, position]: each matrix's rows among the free labels, in rising order."""
    linear: Floats
    """[size, row, column]: infinite for pairs that are ruled out."""
    constant: Floats
    """[size]"""
    duals: Floats
    """[size, column]: the start of the children's assignment problems."""
    children: Ints
    """[size, child, side]: the pairs to try, from last to first."""
    child_bounds: Floats
    """[size, child]"""
    pending: Ints
    """[size]: how many children are left."""
    taken: Ints
    """[size, side]: the position that the latest child took out, or -1 before the first."""
    links: Floats
    """[size, side, direction, position]: the entries to and from that position."""

    paths: Floats
    """[column, column]: scratch space."""
    scores: Floats
    """[side, position]: scratch space."""
    spreads: Floats
    """[side, position]: scratch space."""


class Root:
    """A subproblem at the root of a tree, rewritten so that the search is fastest."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem = subproblem
        A, B, C, m = subproblem.A, subproblem.B, subproblem.C, subproblem.size
        # A shift at most doubles each matrix, and a pair's cost has fewer than 2m products.
        largest = float(np.abs(C).max() + 8 * m * np.abs(A).max() * np.abs(B).max())
        # Duals start within `largest` and rise by under 8m times that, in at most m steps.
        exact = 128 * m * largest < 2.0**53 and _is_whole(np.array([2 * A, 2 * B, 4 * C]))
        self._allowance = 0.0 if exact else 8 * (m + 2) ** 3 * EPSILON * largest
        self._ceiling = m * largest

        linear = np.where(subproblem.allowed, C, np.inf)
        if _better_by_columns(A, B, linear):
            A, B = A.T, B.T
        self._exchanged, sign, shift = _sparsest(A, B)
        if self._exchanged:
            A, B, linear = B, A, linear.T
        shift = shift if exact else 0.0
        matrices = np.empty((2, m, m))
        matrices[0], matrices[1] = shift - sign * A, sign * B
        np.fill_diagonal(matrices[0], 0.0)
        self.tree = _plant(matrices, linear, largest)
        self.tree.constant[m] = shift * matrices[1].sum()
        self.matching = workspace(len(self.tree.paths))

    def limit(self, cutoff: float) -> float:
        """The finite value above which a bound computed in the tree proves a cost over `cutoff`."""
        room = math.nextafter(cutoff - self.subproblem.constant, math.inf)
        room = min(max(room, -2 * self._ceiling - 1), self._ceiling)
        return room + self._allowance

    def permutation(self) -> Ints:
        """The subproblem's solution at the end of the path."""
        tree = self.tree
        pairs = np.take_along_axis(tree.labels[1:], tree.taken[1:, :, None], axis=2)[:, :, 0]
        facilities, locations = pairs.T[::-1] if self._exchanged else pairs.T
        return locations[facilities.argsort()]


def _is_whole(values: Floats) -> bool:
    return bool((np.rint(values) == values).all())


def _better_by_columns(A: Floats, B: Floats, linear: Floats) -> bool:
    """Whether transposing both matrices, which changes no cost, raises the bound."""
    if (A == A.T).all() and (B == B.T).all():
        return False
    by_rows, _ = assignment.certify(linear + gilmore_lawler_costs(A, B))
    by_columns, _ = assignment.certify(linear + gilmore_lawler_costs(A.T, B.T))
    return by_columns > by_rows


def _sparsest(A: Floats, B: Floats) -> tuple[bool, float, float]:
    """Which matrix M, sign and shift make sign * M - shift nonnegative with the most zeros."""
    options = []
    for exchanged, matrix in ((False, A), (True, B)):
        entries = sorted_rows(matrix)
        for sign in (1.0, -1.0):
            signed = sign * entries
            shift = float(signed.min()) if signed.size else 0.0
            options.append((np.count_nonzero(signed == shift), exchanged, sign, shift))
    return max(options, key=lambda option: option[0])[1:]


def _plant(matrices: Floats, linear: Floats, largest: float) -> Tree:
    m = len(linear)
    width = -(-m // WIDTH) * WIDTH
    tree = Tree(
        matrices,
        twins=np.empty((2, m), np.int64),
        largest=largest,
        labels=np.zeros((m + 1, 2, m), np.int64),
        ranked=np.zeros((m + 1, 2, m, width)),
        linear=np.zeros((m + 1, width, width)),
        constant=np.zeros(m + 1),
        duals=np.zeros((m + 1, width)),
        children=np.zeros((m + 1, m, 2), np.int64),
        child_bounds=np.zeros((m + 1, m)),
        pending=np.zeros(m + 1, np.int64),
        taken=np.zeros((m + 1, 2), np.int64),
        links=np.zeros((m + 1, 2, 2, width)),
        spreads=np.zeros((2, width)),
        paths=np.zeros((width, width)),
        scores=np.zeros((2, width)),
    )
    tree.labels[m] = np.arange(m)
    tree.linear[m] = np.inf
    tree.linear[m, :m, :m] = linear
    for side, costs in enumerate((linear, linear.T)):
        tree.ranked[m, side, : m - 1, :m] = sorted_rows(matrices[side]).T
        find_twins(matrices[side], np.ascontiguousarray(costs), tree.twins[side])
    return tree
