"""Checks a proof file. It imports nothing else from qapbb; docs/proofs.md is its specification.

A proof claims that no assignment costs less than some value. Read the modules in this order:

- `file`: frames on disk, as records whose every field is checked when it is read.
- `given`, `statement`: the user's problem, then the same in integers.
- `node`: what is left of it under some fixings, in classes, and its symmetries.
- `tree`, `verdict`: why the closed nodes cover every assignment.
- `minorants`: the bounds, each as linear costs that lie below the true ones.
- `search`: small subtrees, searched again.
- `assignment`, `arithmetic`: linear assignment by its duals, and products within 64 bits.

Floating point only chooses multipliers and branches, for which any choice is sound, or holds
integers below 2^53.
"""
