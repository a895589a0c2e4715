"""Keys with which a shuffle gives each partition of ours a task of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_WORD = 2**32


def with_slot(frame: DataFrame, partition: str) -> DataFrame:
    """The frame with a column `slot`, an int whose `hash` in Spark is the `partition`. Only speed depends on that.

    That hash is Murmur3, whose steps on one int can each be undone. So the query needs no table of slots.
    """
    steps = [
        _divided("slot ^ shiftright(slot, 16)", 0xC2B2AE35),
        _divided("slot ^ shiftright(slot, 13) ^ shiftright(slot, 26)", 0x85EBCA6B),
        _divided(f"pmod((slot ^ shiftright(slot, 16) ^ 4) - {0xE6546B64}L, {_WORD}L)", 5),
        _divided(f"{_rotated_right(13)} ^ 42", 0x1B873593),
        _divided(_rotated_right(15), 0xCC9E2D51),
        f"int(slot - shiftright(slot, 31) * {_WORD}L)",
    ]
    columns = frame.columns
    for step in (f"bigint({partition})", *steps):
        frame = frame.selectExpr(*columns, f"{step} AS slot")
    return frame


def _divided(word: str, factor: int) -> str:
    """Undo a multiplication of 32-bit words. The inverse is signed, so that the product fits a long in ANSI mode."""
    inverse = (pow(factor, -1, _WORD) + _WORD // 2) % _WORD - _WORD // 2
    return f"pmod(({word}) * {inverse}L, {_WORD}L)"


def _rotated_right(bits: int) -> str:
    return f"(shiftright(slot, {bits}) | shiftleft(slot % {2**bits}, {32 - bits}))"
