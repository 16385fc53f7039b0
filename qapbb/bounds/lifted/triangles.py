"""Regional triangle inequalities (Brixius and Goux, 2026), enforced inside the iteration.

A region gives each location a sign, and so each facility the sign z_i of its location. The
correlations z_i z_k are linear in Y, and for any three facilities

    1 + z_i z_k + z_i z_h + z_k z_h >= 0,

also with any one sign flipped. There are few enough of these to sweep over them all at every
iteration, so there is no pool of cuts to manage.
"""

import functools
from typing import NamedTuple

import numpy as np

from qapbb.kernels import blas
from qapbb.kernels.arrays import Floats, Ints, Singles
from qapbb.kernels.jit import inner, kernel

_STEP = np.float32(0.4)
"""The part of the way that a multiplier moves. Whole steps overshoot while Y is still rough."""


class Triangles(NamedTuple):
    """Arrays over pairs hold [i, k, region] with k < i. Triples are listed by h < k < i."""

    signs: Singles
    """[region, entry of y]: the location's sign, over the entry's weight."""
    overlap: Singles
    """[facility, region, region]: inner products of `signs` over one facility's entries."""
    multipliers: Singles
    """[triple, region, which sign is flipped]: half the Lagrange multipliers."""
    prices: Singles
    """Over pairs: what the multipliers add up to on each correlation."""
    changes: Singles
    """Over pairs: how the last sweep moved the prices."""
    correlations: Singles
    """Over pairs."""
    scratch: Singles


def triangles(m: int, multipliers: Singles) -> Triangles:
    regions = multipliers.shape[1]
    signs, scratch = np.zeros((2, regions, m * m), np.float32)
    overlap = np.zeros((m, regions, regions), np.float32)
    prices = total_prices(multipliers, m).astype(np.float32)
    changes, correlations = np.zeros((2, m, m, regions), np.float32)
    return Triangles(signs, overlap, multipliers, prices, changes, correlations, scratch)


def reweigh(cuts: Triangles, regions: Floats, weights: Floats) -> None:
    """Follow a change of the iteration's metric."""
    count, m = regions.shape
    signs = cuts.signs.reshape(count, m, m)
    signs[:] = regions[:, None, :] / weights[:-1].reshape(m, m)
    by_facility = signs.transpose(1, 0, 2)
    np.matmul(by_facility, by_facility.transpose(0, 2, 1), out=cuts.overlap)


@kernel
def total_prices(multipliers: Singles, m: int) -> Floats:
    prices = np.zeros((m, m, multipliers.shape[1]), np.float64)
    triple = 0
    for i in range(m):
        for k in range(i):
            for h in range(k):
                for s in range(multipliers.shape[1]):
                    for flip in range(4):
                        value = multipliers[triple, s, flip]
                        if value > 0:
                            ik, ih, kh = _pattern(flip)
                            prices[i, k, s] += ik * value
                            prices[i, h, s] += ih * value
                            prices[k, h, s] += kh * value
                triple += 1
    return prices


@inner
def _pattern(flip: int) -> tuple[np.float32, np.float32, np.float32]:
    """The coefficients of z_i z_k, z_i z_h and z_k z_h."""
    ik, ih = np.float32(1 - (flip & 2)), np.float32(1 - 2 * (flip & 1))
    return ik, ih, ik * ih


@inner
def push(cuts: Triangles, prices: Singles, scale: float, i: int, M: Singles) -> None:
    """Move facility i's rows of M along the normals of the inequalities."""
    m = len(prices)
    for s in range(len(cuts.signs)):
        for k in range(i):
            price = prices[i, k, s]
            signs, out = cuts.signs[s, k * m :], cuts.scratch[s, k * m :]
            for l in range(m):
                out[l] = price * signs[l]
    start, end = i * m, (i + 1) * m
    own, scaled = cuts.signs[:, start:end], cuts.scratch[:, :start]
    blas.multiply_tn(scale, own, scaled, 1.0, M[start:end, :start])


@inner
def measure(cuts: Triangles, i: int, Y: Singles) -> None:
    """Read facility i's correlations from its rows of Y."""
    m = len(cuts.prices)
    start, end = i * m, (i + 1) * m
    blas.multiply(1.0, cuts.signs[:, start:end], Y[start:end, :start], 0.0, cuts.scratch[:, :start])
    for s in range(len(cuts.signs)):
        for k in range(i):
            signs, summed = cuts.signs[s, k * m :], cuts.scratch[s, k * m :]
            total = np.float32(0)
            for l in range(m):
                total += signs[l] * summed[l]
            cuts.correlations[i, k, s] = total


@inner
def sweep(cuts: Triangles) -> None:
    """One pass of Hildreth's method: each multiplier in turn moves towards its inequality."""
    _, overlap, multipliers, prices, changes, correlations, _ = cuts
    m, regions, _ = overlap.shape
    for i in range(m):
        for k in range(i):
            for s in range(regions):
                changes[i, k, s] = 0
    triple = 0
    for i in range(m):
        for k in range(i):
            for h in range(k):
                for s in range(regions):
                    p, q, r = correlations[i, k, s], correlations[i, h, s], correlations[k, h, s]
                    held = multipliers[triple, s, 0] + multipliers[triple, s, 1]
                    held += multipliers[triple, s, 2] + multipliers[triple, s, 3]
                    if held == 0 and abs(p + q) <= 1 + r and abs(p - q) <= 1 - r:
                        continue
                    di, dk, dh = overlap[i, s, s], overlap[k, s, s], overlap[h, s, s]
                    reach = _STEP / (di * dk + di * dh + dk * dh)
                    for flip in range(4):
                        ik, ih, kh = _pattern(flip)
                        slack = np.float32(1) + ik * p + ih * q + kh * r
                        move = max(-slack * reach, -multipliers[triple, s, flip])
                        if move == 0:
                            continue
                        multipliers[triple, s, flip] += move
                        changes[i, k, s] += ik * move
                        changes[i, h, s] += ih * move
                        changes[k, h, s] += kh * move
                        for t in range(regions):
                            oi, ok, oh = overlap[i, s, t], overlap[k, s, t], overlap[h, s, t]
                            correlations[i, k, t] += ik * move * oi * ok
                            correlations[i, h, t] += ih * move * oi * oh
                            correlations[k, h, t] += kh * move * ok * oh
                triple += 1
    for i in range(m):
        for k in range(i):
            for s in range(regions):
                prices[i, k, s] += changes[i, k, s]


@functools.lru_cache(maxsize=256)
def triples_without(m: int, facility: int) -> Ints:
    """Where the triples that lack `facility` stand in the list of all triples."""
    i, k, h = np.indices((m, m, m))
    return ((i != facility) & (k != facility) & (h != facility))[(h < k) & (k < i)].nonzero()[0]
