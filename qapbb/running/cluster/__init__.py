"""The search on a Dask cluster, through the same tasks as the threads."""

from importlib.util import find_spec

from qapbb.errors import InputError

if find_spec("distributed") is None:
    raise InputError("a cluster needs Dask: install qapbb with its `cluster` extra")
