"""Match sorted ids by walking both lists once. That is several times quicker than Arrow's hashing."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.compiled import kernel
from lp_pipeline.methods.slots import Ints, Mask

FEWEST_IDS = 2048  # with fewer there is nothing to gain, and a small site need not load the kernel

_Texts = tuple[Ints, Ints]
"""As Arrow keeps them: where each text begins and the last one ends, and their UTF-8 bytes."""


@kernel
def _compare(left: Ints, left_at: int, left_end: int, right: Ints, right_at: int, right_end: int) -> int:
    """Negative, zero or positive, as the left text comes before the right one, equals it or follows it."""
    for step in range(min(left_end - left_at, right_end - right_at)):
        # An unsigned index saves the test for one that counts from the end.
        left_byte = left[np.uint64(left_at + step)]
        right_byte = right[np.uint64(right_at + step)]
        if left_byte != right_byte:
            return 1 if left_byte > right_byte else -1
    return (left_end - left_at) - (right_end - right_at)


@kernel
def _walk(starts: Ints, text: Ints, among_starts: Ints, among_text: Ints, places: Ints) -> None:
    row = 0
    other = 0
    while row < len(starts) - 1 and other < len(among_starts) - 1:
        order = _compare(text, starts[row], starts[row + 1], among_text, among_starts[other], among_starts[other + 1])
        if order == 0:
            places[row] = other
        row += order <= 0
        other += order > 0


def _texts(ids: pa.Array) -> _Texts:
    _, offsets, content = ids.buffers()
    starts = np.frombuffer(offsets, np.int32, len(ids) + 1, 4 * ids.offset)
    text = np.frombuffer(content or b"", np.uint8)
    # Numba would compile again for buffers that happen to be writable.
    starts.flags.writeable = False
    text.flags.writeable = False
    return starts, text


def _are_texts(ids: pa.Array) -> bool:
    return len(ids) > 0 and ids.type == pa.string() and ids.null_count == 0


def is_sorted(ids: pa.Array, may_repeat: bool = True) -> bool:
    """Whether they are texts in order, with no null, and at least one."""
    precedes = pc.less_equal if may_repeat else pc.less
    return _are_texts(ids) and bool(pc.all(precedes(ids[:-1], ids[1:]), min_count=0).as_py())


def walk_positions(ids: pa.Array, among: pa.Array) -> Ints:
    """Where each id first stands among the others, or -1. Both must pass ``is_sorted``."""
    places = np.full(len(ids), -1, dtype=np.int32)
    _walk(*_texts(ids), *_texts(among), places)
    return places


def is_among_sorted(ids: pa.Array, among: pa.Array) -> Mask:
    """Which ids are among the others. Both must be sorted, and may have repeats."""
    if len(ids) >= FEWEST_IDS and _are_texts(ids) and _are_texts(among):
        return walk_positions(ids, among) >= 0
    return np.asarray(pc.is_in(ids, among))
