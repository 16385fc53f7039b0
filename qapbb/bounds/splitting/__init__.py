"""The matrix-splitting bound of Peng, Mittelmann and Li (2010), with a solver made for it."""

from qapbb.bounds.splitting.bound import Splitting, create

__all__ = ["Splitting", "create"]
