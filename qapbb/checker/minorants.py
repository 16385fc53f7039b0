"""Each bound gives linear costs and a constant, which together lie below every plan's cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qapbb.checker.arithmetic import (
    FORBIDDEN,
    HALF,
    Big,
    Floats,
    Ints,
    big_dots,
    dots,
    kernel,
    largest,
    on_a_grid,
    shifted,
    whole,
)
from qapbb.checker.assignment import least_with
from qapbb.checker.file import Record, require
from qapbb.checker.node import Node


class Minorant(NamedTuple):
    costs: Ints
    constant: int

    def least(self, node: Node, i: int = -1, j: int = -1) -> int:
        """Over all plans, or over those with a member of row i in column j."""
        own = int(self.costs[i, j]) if i >= 0 else 0
        return (
            self.constant + own + least_with(self.costs, node.rows.sizes, node.columns.sizes, i, j)
        )


def _settled(node: Node, quadratic: Big, constant: int) -> Minorant:
    """Add the linear costs, and bring all of it into range."""
    costs = np.where(node.C == FORBIDDEN, 2**300, quadratic + node.C.astype(object))
    for axis, sizes in ((1, node.rows.sizes), (0, node.columns.sizes)):
        least = costs.min(axis=axis, keepdims=True)
        costs, constant = costs - least, constant + int(least.ravel() @ sizes.astype(object))
    return Minorant(np.minimum(costs, FORBIDDEN).astype(np.int64), node.constant + constant)


def gilmore_lawler(node: Node) -> Iterator[Minorant]:
    """Flows cost least if the largest meet the nearest seats, and negative ones the farthest."""
    found = [_least_products(node)]
    if not all((side.matrix == side.matrix.T).all() for side in (node.rows, node.columns)):
        found.append(_least_products(node.mirrored()))
        found.append((found[0] + found[1]) >> 1)
    for costs in found:
        yield Minorant(np.where(node.C == FORBIDDEN, FORBIDDEN, node.C + costs), node.constant)


def _least_products(node: Node) -> Ints:
    A, B = node.rows.matrix, node.columns.matrix
    busy = node.rows.lines[np.isin(node.rows.lines, A.nonzero())]
    costs = np.zeros(node.C.shape, np.int64)
    if len(busy) > 1:
        flows = np.sort(_off_diagonal(A[np.ix_(busy, busy)]))
        seats = node.columns.some_of_each(len(busy))
        lines = node.columns.lines[seats]
        near, far = (
            B[lines[:, None], lines[each]].T for each in node.columns.extremes(seats, len(busy) - 1)
        )
        costs[np.ix_(busy, lines)] = dots(flows[:, ::-1].clip(0), near) + dots(
            flows.clip(max=0), far
        )
    return costs


def _off_diagonal(M: Big) -> Big:
    return M[~np.eye(len(M), dtype=bool)].reshape(len(M), -1)


def lifted(node: Node, record: Record) -> Iterator[Minorant]:
    """With y = (X, 1), take |U y|^2 and multiples of triangle inequalities off the cost.

    What is left is a sum over pairs of placements. T moves cost between a pair's two ends, and
    each placement then gets the cheapest assignment of the others.
    """
    (p, q), A, B = node.C.shape, node.rows.matrix, node.columns.matrix
    heights, widths, last = node.rows.sizes, node.columns.sizes, p * q
    unit = record.array("unit") * 2.0 ** (node.rows.exponent + node.columns.exponent - 2 * HALF)
    U = record.array("U", None, last + 1) * (record.array("scales", last + 1) * unit**0.5)
    T = record.array("T", p + q, last) * (record.array("step") * unit) - _centring(node, record)
    signs = record.array("regions", None, q)
    multipliers = record.array("multipliers", None) * unit
    require(len(signs) <= 64 and np.isin(signs, (-1, 1)).all(), "a region's signs are out of range")
    require((multipliers >= 0).all(), "a triangle inequality has a negative multiplier")

    # In a unit of 2^bits, each of an entry's five terms is within `most`.
    most = 2**53 // (len(node.rows.kinds) + 1) ** 2
    sizes = np.abs(T).max(), (U**2).sum(axis=0).max(), 4 * multipliers.sum()
    top = max(*sizes, largest(A) * largest(B) / 4.0**HALF)
    require(top < 2.0**100, "a multiplier is out of range")
    bits = max(0, int(np.frexp(1.1 * top / most)[1]))
    moved, (factor, grid) = whole(np.ldexp(T, -bits), most), on_a_grid(U * 2.0 ** (-bits / 2))
    prices, constant = _prices(
        record, whole(np.ldexp(multipliers, -bits), most), heights, len(signs)
    )
    require(largest(prices) * len(signs) <= 2**53 and grid <= 0, "a multiplier is out of range")

    def minus_gram(columns: slice) -> Ints:
        return shifted(-(factor[:, columns].T @ factor).astype(np.int64), 2 * grid)

    costs, both_ways = np.empty((p, q), object), np.array([B.ravel(), B.T.ravel()])
    for i in range(p):
        block = slice(i * q, i * q + q)
        pairs = dots(np.column_stack([A[i], A[:, i]]), both_ways).reshape(p, q, q).swapaxes(0, 1)
        gram, priced = (
            minus_gram(block),
            (prices[i].T[:, :, None] * signs[:, None]).reshape(-1, last),
        )
        rows = gram[:, :last] + moved[i] + moved[p:] - (signs.T @ priced).astype(np.int64)
        rows = rows.reshape(q, p, q) + (pairs >> bits + 1)
        require(largest(rows) <= 8 * most and largest(gram) <= most, "a multiplier is out of range")
        own = (
            gram[:, block].diagonal()
            + 2 * gram[:, last]
            + moved[i, block]
            + moved[p:, block].diagonal()
        )
        # Each column is filled anyhow, so this changes no value. It shortens the paths.
        duals = moved[p:, block].T
        rows += duals[:, None]
        rows[:, node.C == FORBIDDEN] = FORBIDDEN
        costs[i] = (
            own - duals @ widths + duals.diagonal() + _least_of_rows(rows, heights, widths, i)
        )
    costs -= (np.concatenate([heights, widths]) @ moved).reshape(p, q)
    constant += int(minus_gram(slice(last, None))[0, last])
    yield _settled(node, costs << bits, constant << bits)


def _centring(node: Node, record: Record) -> Floats:
    """The part of T that has the effect of taking offsets off A and B. Any T is sound."""
    (p, q), sides = node.C.shape, (node.rows, node.columns)
    A, B = ((side.matrix + side.matrix.T) / 2.0 ** (HALF + 1) for side in sides)
    a = record.array("a", p) * 2.0 ** (node.rows.exponent - HALF)
    b = record.array("b", q) * 2.0 ** (node.columns.exponent - HALF)
    parts = (A - a - a[:, None])[:, :, None] * b, a[:, None] * B[:, None]
    return np.concatenate(parts).reshape(p + q, p * q)


def _prices(record: Record, multipliers: Ints, sizes: Ints, regions: int) -> tuple[Ints, int]:
    """What the inequalities charge two members [row, row, region], and the constant that is left.

    With z the mean sign of a row's members, 1 + z_i z_k + z_i z_h + z_k z_h >= 0 for three
    different rows, and so with any one z negated. Each counts twice, as each pair does.
    """
    i, k, h, region, flip = record.array("triangles", 5, len(multipliers), kind=np.int64)
    is_triple = (h >= 0) & (h < k) & (k < i) & (i < len(sizes)) & (region >= 0) & (region < regions)
    require(is_triple.all(), "a triangle inequality needs three rows and a region")
    total = sum(multipliers.tolist())
    require(total < 2**60, "a multiplier is out of range")
    prices, ik, ih = (
        np.zeros((len(sizes), len(sizes), regions), np.int64),
        1 - (flip & 2),
        1 - 2 * (flip & 1),
    )
    for first, second, sign in ((i, k, ik), (i, h, ih), (k, h, ik * ih)):
        np.add.at(prices, (first, second, region), sign * multipliers)
    prices = (prices + prices.transpose(1, 0, 2)) // np.outer(sizes, sizes)[:, :, None]
    return prices, -2 * total - regions * int(sizes.sum()) ** 2  # The last pays for the division.


@kernel
def _least_of_rows(rows: Ints, heights: Ints, widths: Ints, i: int) -> Ints:
    least = np.empty(len(rows), np.int64)
    for j in range(len(rows)):
        least[j] = least_with(rows[j], heights, widths, i, j)
    return least


def splitting(node: Node, record: Record) -> Iterator[Minorant]:
    """Take |P + Q X R'|^2 = |P|^2 + 2 <Q'P R, X> + <S, X W X'> off the cost, for each sign.

    Here S = Q'Q and W = R'R. With sums and differences over the two,

        2 A x B - 2 sum(S x W) = (2 A - dS) x B + dS x (B - dW) - sS x sW,

    and each product is bounded as Gilmore and Lawler would. A skew K beside a symmetric matrix adds
    nothing. A and B stand for twice their symmetric parts, so this is 8 times the cost.
    """
    n = len(node.rows.kinds)
    require(node.C.shape == (n, n) and n > 2, "a splitting needs a line for each member")
    A, B = node.rows.matrix.astype(object), node.columns.matrix.astype(object)
    costs, constant = 2 * _sorted_dots(A - A.T, B - B.T), 0
    a, b = (2.0 ** ((side.exponent + 1) / 2) for side in (node.rows, node.columns))
    S, W = {}, {}
    for sign in (each for each in "+-" if record.has("Q" + each)):
        Q, R = record.array("Q" + sign, None, n) * a, record.array("R" + sign, None, n) * b
        P = record.array("P" + sign, len(Q), len(R)) * (a * b)
        P, Q, R = (
            (M, max(bits, 0)) if bits >= 0 else (np.rint(np.ldexp(M, bits)), 0)
            for M, bits in map(on_a_grid, (P, Q, R))
        )
        S[sign], W[sign] = _inner(Q, Q), _inner(R, R)
        costs += 4 * big_dots(-_inner(Q, P), R[0].astype(np.int64).astype(object) << R[1])
        costs -= 2 * np.outer(S[sign].diagonal(), W[sign].diagonal())
        constant -= 2 * int(_inner(P, P).trace())
    require(S, "a splitting needs a square")
    for sign, other in ("+-", "-+"):
        if sign not in S:  # Beside W = 0, any S will do.
            S[sign], W[sign] = -S[other], 0 * A
    K = (_big(record.array(name, n, n) * (2 * a * a)) for name in ("K", "J"))
    first, second = (M - M.T for M in K)
    A, B, dS = A + A.T, B + B.T, S["+"] - S["-"]
    costs += _sorted_dots(2 * A - dS + first, B)
    costs += _sorted_dots(second - S["+"] - S["-"], W["+"] + W["-"])
    # B - dW is nearly f e' + e f', whose product with a symmetric matrix is linear in X.
    D = B - W["+"] + W["-"]
    sums = _off_diagonal(D).sum(axis=1)
    f = (sums - sums.sum() // (2 * n - 2)) // (n - 2)
    costs += _sorted_dots(dS, D - f - f[:, None]) + 2 * np.outer(_off_diagonal(dS).sum(axis=1), f)
    yield _settled(node, costs >> 2 * HALF + 3, constant >> 2 * HALF + 3)


def _inner(first: tuple[Floats, int], second: tuple[Floats, int]) -> Big:
    """The products of the columns of two matrices that are `on_a_grid`."""
    return (first[0].T @ second[0]).astype(np.int64).astype(object) << first[1] + second[1]


def _big(values: Floats) -> Big:
    return whole(values / 2**16, 2**62).astype(object) << 16


def _sorted_dots(first: Big, second: Big) -> Big:
    return big_dots(np.sort(_off_diagonal(first))[:, ::-1], np.sort(_off_diagonal(second)).T)
