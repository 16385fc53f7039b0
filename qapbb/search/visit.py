"""One node while it is being examined."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qapbb.bounds.protocol import Certificate
from qapbb.kernels import assignment
from qapbb.kernels.arrays import Floats, Ints
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.model import Model
from qapbb.search.incumbent import Incumbent
from qapbb.search.work import Node, Tally

_LARGEST_CLOSURE = 128
"""Sharpening reduced costs is cubic, and cannot be interrupted."""


@dataclass(eq=False)
class Visit:
    """A node's subproblem, what has been proved of it so far, and the task's accounts."""

    node: Node
    model: Model
    incumbent: Incumbent
    deadline: Deadline
    tally: Tally
    node_limit: int | None
    x: Floats | None = field(init=False, default=None)
    """The fractional assignment of the last bound that gave one."""
    warm: Any = field(init=False, default=None)
    """The state of the last bound that gave one."""

    def __post_init__(self) -> None:
        self.subproblem = self.model.root.fix(self.node.fixings)
        self.bound = self.node.bound
        self._reduced_costs: list[tuple[float, Floats]] = []

    @property
    def is_fathomed(self) -> bool:
        return self.bound > self.cutoff() or self.bound == math.inf

    @property
    def is_over(self) -> bool:
        return self.is_fathomed or self.deadline.expired()

    def cutoff(self) -> float:
        """The incumbent's cutoff, or -infinity once nothing in this node can meet it."""
        cutoff = self.incumbent.cutoff
        return cutoff if cutoff >= self.bound else -math.inf

    def offer(self, permutation: Ints) -> None:
        self.incumbent.offer(self.model.complete(self.node.fixings, self.subproblem, permutation))

    def child_bounds(self) -> Floats:
        """A proved bound for each X_ij = 1. Reduced costs count only with their own value."""
        bounds = np.where(self.subproblem.allowed, self.bound, np.inf)
        for value, reduced in self._reduced_costs:
            if len(reduced) <= _LARGEST_CLOSURE:
                reduced = assignment.least_through_each_pair(reduced)
            np.maximum(bounds, value + reduced, out=bounds)
        return bounds

    def accept(self, certificate: Certificate) -> None:
        """Take in a certificate, or raise before anything changes if it is malformed."""
        value, reduced, x = float(certificate.value), certificate.reduced_costs, certificate.x
        shape = self.subproblem.C.shape
        if math.isnan(value):
            raise ValueError("the bound's value is not a number")
        if reduced is not None and (reduced.shape != shape or not (reduced >= 0).all()):
            raise ValueError("the bound's reduced costs are not a nonnegative m by m array")
        self.bound = max(self.bound, self.model.round_up(value))
        if self.is_fathomed:
            return
        if reduced is not None and math.isfinite(value):
            self._reduced_costs.append((value, reduced))
        if x is not None and x.shape == shape and np.isfinite(x).all():
            self.x = x
        if certificate.warm is not None:
            self.warm = certificate.warm
