"""The doubly nonnegative relaxation of Zhao, Karisch, Rendl and Wolkowicz (1998), over classes."""

from qapbb.bounds.lifted.bound import Lifted, create

__all__ = ["Lifted", "create"]
