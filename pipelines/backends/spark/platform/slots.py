"""Keys with which a shuffle gives each partition of ours a task of its own."""

from itertools import count


def task_slots(partitions: int) -> list[int]:
    """For each partition, a number that Spark's hash sends to a task of its own. Only speed depends on that."""
    slots: dict[int, int] = {}
    for number in count():
        slots.setdefault(_murmur3(number) % partitions, number)
        if len(slots) == partitions:
            break
    return [slots[task] for task in range(partitions)]


def _murmur3(number: int) -> int:
    """Spark's `hash` of an int."""

    def times(value: int, factor: int) -> int:
        return value * factor % 2**32

    def rotated(value: int, bits: int) -> int:
        return (value << bits | value >> 32 - bits) % 2**32

    state = 42 ^ times(rotated(times(number, 0xCC9E2D51), 15), 0x1B873593)
    state = (times(rotated(state, 13), 5) + 0xE6546B64) % 2**32 ^ 4
    state = times(state ^ state >> 16, 0x85EBCA6B)
    state = times(state ^ state >> 13, 0xC2B2AE35)
    state ^= state >> 16
    return state - 2**32 * (state >= 2**31)
