"""The lower bounds, by name. Each loads on first use."""

from typing import TYPE_CHECKING, Literal

from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.bounds.native import Native
    from qapbb.bounds.protocol import Bound
    from qapbb.reduction.grouped import Grouped

Split = Literal["first", "second", "best"]

AUTO = ("gilmore-lawler", "splitting", "lifted")
"""What `auto` chooses from, the weakest first."""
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


def for_search(
    bound: "str | Bound", root: "Grouped", split: Split = "best", *, thorough: bool = False
) -> "Native":
    """A bound, by name or a user's own, in the form that works on classes. Nothing is compiled.

    A thorough bound runs to convergence; any other gives up once it cannot reach the cutoff.
    """
    from qapbb.bounds.native import Native, Squared

    if isinstance(bound, Native):
        return bound
    if not isinstance(bound, str):
        return Squared(bound)
    if bound == "gilmore-lawler":
        from qapbb.bounds.gilmore_lawler import GilmoreLawler

        return GilmoreLawler()
    if bound == "splitting":
        from qapbb.bounds.splitting import Splitting

        return Splitting(split, thorough=thorough)
    if bound == "lifted":
        from qapbb.bounds.lifted import Lifted

        return Lifted(thorough=thorough)
    from qapbb.bounds.paper import create as create_model

    return Squared(create_model(bound, root.size, split))


def create(
    bound: "str | Bound", root: "Grouped", split: Split = "best", *, thorough: bool = False
) -> "Native":
    """The same for a bound that the user chose: compiled, or refused if `root` is too large."""
    from qapbb.kernels.compiling import prepare
    from qapbb.kernels.machine import usable_memory

    native = for_search(bound, root, split, thorough=thorough)
    prepare(*native.accepted(root, usable_memory()).kernels)
    return native
