"""Pinned and forbidden assignments, and the checks that an assignment must pass."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qapbb.errors import InputError
from qapbb.problem.naming import Labels

Pairs = tuple[tuple[int, int], ...]
GivenPairs = Iterable[Sequence[int | str]] | Mapping[Any, int | str] | None
"""Pairs (facility, location), each a number or a name."""


def find_pairs(given: GivenPairs, what: str, facilities: Labels, locations: Labels) -> Pairs:
    """The pairs as indices, in order and without repeats."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of pairs (facility, location), not {given!r}")
    pairs = set()
    for pair in given.items() if isinstance(given, Mapping) else given:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"{what} must hold pairs (facility, location), not {pair!r}")
        facility, location = pair
        try:
            pairs.add((facilities.find(facility), locations.find(location)))
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
    return tuple(sorted(pairs))


def check_pins(fixed: Pairs, forbidden: Pairs, facilities: Labels, locations: Labels) -> None:
    """Refuse pins that contradict each other or a forbidden pair."""
    place: dict[int, int] = {}
    tenant: dict[int, int] = {}
    banned = set(forbidden)
    for i, j in fixed:
        facility, location = facilities.describe(i), locations.describe(j)
        if place.setdefault(i, j) != j:
            other = locations.describe(place[i])
            raise InputError(f"{facility} is fixed both at {other} and at {location}")
        if tenant.setdefault(j, i) != i:
            other = facilities.describe(tenant[j])
            raise InputError(f"{other} and {facility} are both fixed at {location}")
        if (i, j) in banned:
            raise InputError(f"{facility} is both fixed and forbidden at {location}")


def mapping_fault(places: Sequence[int], facilities: Labels, locations: Labels) -> str | None:
    """Why `places` is not a one-to-one map from facilities to locations, if it is not."""
    if len(places) != facilities.count:
        return f"expected {facilities.count} locations, one a facility, found {len(places)}"
    tenant: dict[int, int] = {}
    for i, j in enumerate(places):
        if not 0 <= j < locations.count:
            number = j + locations.origin
            return f"{facilities.describe(i)} is at location {number}, which does not exist"
        if tenant.setdefault(j, i) != i:
            both = f"{facilities.describe(tenant[j])} and {facilities.describe(i)}"
            return f"{both} are both at {locations.describe(j)}"
    return None


def constraint_fault(
    places: Sequence[int], fixed: Pairs, forbidden: Pairs, facilities: Labels, locations: Labels
) -> str | None:
    """The first pin or forbidden pair that `places` breaks, if any."""
    for i, j in fixed:
        if places[i] != j:
            return f"{facilities.describe(i)} is not at {locations.describe(j)}, where it is fixed"
    for i, j in forbidden:
        if places[i] == j:
            return f"{facilities.describe(i)} is at {locations.describe(j)}, which is forbidden"
    return None
