"""How work is shared between improving the solution and proving it. All in nominal seconds."""

import math

from qapbb.result import relative_gap
from qapbb.settings import Settings

_STEADY_SHARE = 0.03
_SETTLED_SHARE = 0.15
_EARLY_SHARE = 0.25
_HOPELESS_SHARE = 0.9
_NARROW_GAP = 0.05
_WIDE_GAP = 0.08
"""Where even the best bound leaves this, as on random data, better solutions keep coming."""
_LARGEST_PROOF = 50
_SLICE = 0.05
_NOTABLE = 2e-4
_STALE = 8
"""The solution has settled once local search has had this many times what it took to find it."""


class Effort:
    """The local search's account: what it is owed, and what it has been given."""

    def __init__(self, size: float, settings: Settings) -> None:
        threads, time_limit = settings.threads, settings.time_limit
        # About what local search needs to find an optimum: 3 ms at size 12, 0.5 s at size 30.
        usual = 0.003 * math.exp(0.285 * (min(size, 100) - 12))
        self._enough = 4 * usual
        self._patience = (size / 20) ** 2
        self._timed = time_limit is not None
        self._opening = min(usual, 0.5)
        if time_limit is not None and threads == 1:
            # The root's bound may take all the time that is left.
            self._opening = min(usual, max(0.5, 10 * (size / 150) ** 2), time_limit / 2)
        elif time_limit is not None:
            self._opening = min(self._opening, time_limit / 20)
        if time_limit is not None and settings.is_for_the_bound:
            self._enough = min(self._enough, _STEADY_SHARE * time_limit)
            self._opening = min(self._opening, self._enough)
        self.slice = min(_SLICE, usual / 4)
        """The length of one turn."""
        self.is_in_reach = size <= _LARGEST_PROOF
        """Whether a narrow gap promises a proof."""
        self.given = 0.0
        self._paid_at = self._gained_at = 0.0
        """What it had been given when the solution last improved, and last did so notably."""

    def note(self, before: float, after: float) -> None:
        """The solution's cost has fallen."""
        self._paid_at = self.given
        if relative_gap(before, after) > _NOTABLE:
            self._gained_at = self.given

    def is_opening(self, seconds: float) -> bool:
        """Whether the root should still wait. Under a time limit, the clock can end the wait."""
        return max(self.given, seconds if self._timed else 0.0) < self._opening

    def is_unsure(self, gap: float) -> bool:
        """Whether more local search is still likely to find something, given the proved gap."""
        has_settled = self.is_in_reach and gap < _NARROW_GAP and self.given > 1 + 4 * self._paid_at
        is_stale = gap < _WIDE_GAP and self.given > self._patience + _STALE * self._gained_at
        return self.given < self._enough and not (has_settled or is_stale)

    def is_owed(self, tree_work: float, gap: float, hopeless: bool) -> bool:
        """Whether local search is behind its share. A `hopeless` proof will not end in time."""
        share = _SETTLED_SHARE if hopeless and self.given < self._enough else _STEADY_SHARE
        if self.is_unsure(gap):
            share = _HOPELESS_SHARE if hopeless else _EARLY_SHARE
        return self.given < self._opening + tree_work * share / (1 - share)
