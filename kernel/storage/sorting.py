"""Sorts and searches arrays of keys with NumPy or with Polars, whichever is faster on this processor."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

Values = NDArray[Any]
Positions = NDArray[np.intp]

_FEW = 2048


def in_order(values: Values) -> Values:
    """The values, sorted. It may sort them in place, and the result may be read-only."""
    return (_by_numpy if len(values) < _FEW or values.dtype.kind == "S" else _faster())(values)


def order_of(values: Values) -> Positions:
    if len(values) < _FEW or values.dtype.kind == "S" or _faster() is _by_numpy:
        return values.argsort()
    return pl.Series(values).arg_sort().to_numpy().astype(np.intp)


def places(values: Values, among: Values, side: Literal["left", "right"] = "left") -> Positions:
    """Like `searchsorted`. For many ascending values Polars is faster, because it goes on from the last position."""
    if len(values) < 16 * _FEW or values.dtype.kind == "S":
        return among.searchsorted(values, side)
    return pl.Series(among).search_sorted(pl.Series(values), side).to_numpy().astype(np.intp)


def _by_numpy(values: Values) -> Values:
    values.sort()
    return values


def _by_polars(values: Values) -> Values:
    return pl.Series(values).sort(multithreaded=len(values) > 1 << 16).to_numpy()


@cache
def _faster() -> Callable[[Values], Values]:
    """NumPy's vector code is as a rule the faster, but its AVX-512 path takes five times as long on AMD's Zen 4."""
    sample = np.arange(1 << 14, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)

    def seconds(sort: Callable[[Values], Values]) -> float:
        values, started = sample.copy(), time.perf_counter()
        sort(values)
        return time.perf_counter() - started

    return min(_by_numpy, _by_polars, key=lambda sort: min(seconds(sort) for _ in range(3)))
