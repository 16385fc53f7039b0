"""The matrix-splitting bound of Peng, Mittelmann and Li (2010), with a solver made for it."""

from qapbb.bounds.splitting.bound import Splitting

__all__ = ["Splitting"]
