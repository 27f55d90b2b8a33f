"""Successive-cancellation list decoding of a polar code (Tal and Vardy, 2015), by min-sum.

gr-fec's decoders hand back one word, so a CRC can't choose among the survivors. That choice is
what brings a short code near capacity.

A node of 2ˢ bits keeps its values at [2ˢ, 2ˢ⁺¹) of a row. Paths share rows: `rows[path, 0, s]`
names the one with its LLRs at stage s, and `rows[path, 1, s]` the one with its left-hand bits.
"""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.jit import lean_kernel


def decode_list(soft: Array, frozen: Array, paths: int) -> Array:
    """The likeliest words' information bits, best first, as uint8 [at most `paths`, k].

    `soft` is in natural order, positive for 1, at any scale. Frozen inputs are zeros.
    """
    # The arrays are made here, since making them in a kernel would slow its compilation.
    length, free_before = soft.size, np.append(0, np.cumsum(~frozen))
    llrs = np.empty((paths, 2 * length), np.float32)
    llrs[0, length:] = -soft
    sums = np.empty((paths, length), np.uint8)
    rows, spare_rows = np.zeros((2, paths, 2, length.bit_length()), np.uint8)
    choices = np.zeros((free_before[-1] + 1, paths), np.int64)
    metrics, forks = np.zeros((2, 2 * paths))
    alive = _search(free_before, llrs, sums, rows, spare_rows, choices, metrics, forks)
    words = np.empty((alive, free_before[-1]), np.uint8)
    _trace_back(choices, np.argsort(metrics[:alive], kind="stable"), words)
    return words


@lean_kernel
def _search(
    free_before: Array,
    llrs: Array,
    sums: Array,
    rows: Array,
    spare_rows: Array,
    choices: Array,
    metrics: Array,
    forks: Array,
) -> int:
    """Walk the tree, a free bit or an all-frozen node at a time; return how many paths live.

    `choices` gets each free bit's survivors, as 2 × the path before + the bit. Its last row stays
    zero, for frozen nodes.
    """
    position, stage, alive, right = 0, rows.shape[2] - 1, 1, False
    while position < sums.shape[1]:
        free = free_before[position]
        while right or (stage > 0 and free_before[position + (1 << stage)] > free):
            stage -= 0 if right else 1
            _descend(llrs, sums, rows, alive, stage, right)
            right = False
        if free_before[position + 1] == free:
            bits = choices[-1, :alive]
            for path in range(alive):
                for i in range(1 << stage, 2 << stage):
                    metrics[path] -= min(llrs[path, i], 0.0)
        else:
            for path in range(alive):
                forks[2 * path] = metrics[path] - min(llrs[path, 1], 0.0)
                forks[2 * path + 1] = metrics[path] + max(llrs[path, 1], 0.0)
            forked, alive = 2 * alive, min(2 * alive, len(llrs))
            bits = choices[free, :alive]
            _keep_best(forks[:forked], bits, metrics)
            for path in range(alive):
                for each in range(rows.shape[2]):
                    spare_rows[path, 0, each] = rows[bits[path] >> 1, 0, each]
                    spare_rows[path, 1, each] = rows[bits[path] >> 1, 1, each]
            rows, spare_rows = spare_rows, rows
        parent = stage
        while position >> parent & 1:
            parent += 1
        position += 1 << stage
        if position < sums.shape[1]:
            _ascend(sums, rows, bits, stage, parent)
        stage, right = parent, True
    return alive


@lean_kernel
def _descend(llrs: Array, sums: Array, rows: Array, alive: int, stage: int, right: bool) -> None:
    """The LLRs of a left or right child at `stage`, from its parent's."""
    size = 1 << stage
    for path in range(alive):
        parent, out = llrs[rows[path, 0, stage + 1]], llrs[path, size : 2 * size]
        first, second = parent[2 * size : 3 * size], parent[3 * size : 4 * size]
        if right:
            left = sums[rows[path, 1, stage], size : 2 * size]
            for i in range(size):
                out[i] = second[i] + first[i] * np.float32(1 - 2 * np.int32(left[i]))
        else:
            for i in range(size):
                a, b = first[i], second[i]
                out[i] = max(min(a, b), -max(a, b))
        rows[path, 0, stage] = path


@lean_kernel
def _ascend(sums: Array, rows: Array, bits: Array, stage: int, parent: int) -> None:
    """Encode the left-hand node at stage `parent`, which a node at `stage` has just completed."""
    end = 2 << parent
    for path in range(bits.size):
        node = sums[path, end - (1 << stage) : end]
        for i in range(node.size):
            node[i] = bits[path] & 1
        for below in range(stage, parent):
            size = 1 << below
            left, right = sums[rows[path, 1, below], size:], sums[path, end - size :]
            out = sums[path, end - 2 * size :]
            for i in range(size):
                out[i] = left[i] ^ right[i]
        rows[path, 1, parent] = path


@lean_kernel
def _keep_best(metrics: Array, kept: Array, kept_metrics: Array) -> None:
    """Fill `kept` with the indices of the least metrics, in order."""
    for index in range(metrics.size):
        at = min(index, kept.size)
        while at and metrics[index] < kept_metrics[at - 1]:
            if at < kept.size:
                kept[at], kept_metrics[at] = kept[at - 1], kept_metrics[at - 1]
            at -= 1
        if at < kept.size:
            kept[at], kept_metrics[at] = index, metrics[index]


@lean_kernel
def _trace_back(choices: Array, paths: Array, words: Array) -> None:
    for rank in range(paths.size):
        path = paths[rank]
        for bit in range(words.shape[1] - 1, -1, -1):
            words[rank, bit], path = choices[bit, path] & 1, choices[bit, path] >> 1
