"""Keeps linear algebra on one thread where more would only get in the way."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  Loads the library whose threads are to be limited.
from threadpoolctl import ThreadpoolController

_WORTH_THREADS = 1_500


@cache
def _controller() -> Any:
    return ThreadpoolController()


def threads_for(rows: int) -> AbstractContextManager[object]:
    """Idle BLAS threads spin, which slows the array work between small factorisations."""
    return _controller().limit(limits=1) if rows < _WORTH_THREADS else nullcontext()
