"""The doubly nonnegative relaxation of Zhao, Karisch, Rendl and Wolkowicz (1998)."""

from qapbb.bounds.lifted.bound import LARGEST, Lifted, memory_needed, typical_iteration
from qapbb.bounds.lifted.state import State

__all__ = ["LARGEST", "Lifted", "State", "memory_needed", "typical_iteration"]
