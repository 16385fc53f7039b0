"""The lower bounds, by name. Each loads on first use."""

from typing import TYPE_CHECKING, Literal

from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.bounds.protocol import Bound

Split = Literal["first", "second", "best"]

NATIVE = ("splitting", "gilmore-lawler", "lifted")
PAPER_MODELS = ("non-psd", "non-psd-simple", "f-svd", "s-svd", "laplace")
BASELINES = ("msdr1", "projection", "qpb")
NAMES = NATIVE + PAPER_MODELS + BASELINES


def check(bound: object, names: tuple[str, ...] = NAMES) -> None:
    """Refuse what is neither one of `names` nor an object that follows the protocol."""
    from qapbb.bounds.protocol import Bound

    if isinstance(bound, str):
        if bound not in names:
            raise InputError(f"unknown bound {bound!r}: choose from {', '.join(names)}")
    elif isinstance(bound, type) or not isinstance(bound, Bound):
        raise InputError(
            f"the bound must be a name, or an object with `name` and `evaluate`, not {bound!r}"
        )


def create(name: str, size: int, split: Split = "best", *, thorough: bool = False) -> "Bound":
    """The bound `name`, compiled and ready for subproblems up to `size`.

    A thorough bound runs to convergence; any other gives up once it cannot reach the cutoff.
    A bound that would not fit in memory is refused.
    """
    if name == "gilmore-lawler":
        from qapbb.bounds.gilmore_lawler import GilmoreLawler

        return GilmoreLawler()
    if name == "splitting":
        from qapbb.bounds.splitting import Splitting

        return Splitting(split, thorough=thorough)
    if name == "lifted":
        from qapbb.bounds.lifted import Lifted

        return Lifted(size, thorough=thorough)
    if name in NAMES:
        from qapbb.bounds.paper import create as create_model

        return create_model(name, size, split)
    raise InputError(f"unknown bound {name!r}: choose from {', '.join(NAMES)}")
