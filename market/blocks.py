"""Block orders: which rows belong together, which blocks are sound, and what became of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Array
from .orders import Book


@dataclass(frozen=True)
class Blocks:
    """A book's blocks, numbered by owner and name, so that the order of its rows plays no part."""

    of_row: Array
    """The block of each row of the book; -1 for a simple order."""
    min_ratio: Array
    parent: Array
    group: Array
    """-1 for none, like `parent`."""
    downward: list[int]
    """Each parent before its children."""
    faults: Array
    """Why a block cannot take part, or an empty text."""

    @classmethod
    def of(cls, book: Book) -> Self:
        rows = np.flatnonzero(book.in_block)
        terms = book[rows].all_terms.tolist()
        first = dict(sorted({row[:2]: row for row in terms}.items()))
        number = {key: place for place, key in enumerate(first)}
        groups = sorted({(owner, group) for owner, _, _, group, _ in first.values() if group})
        group_number = {key: place for place, key in enumerate(groups)}
        of_row = np.full(len(book), -1)
        of_row[rows] = [number[row[:2]] for row in terms]
        parent, group = np.full((2, len(first)), -1)
        faults = np.full(len(first), "", dtype=object)
        for place, (owner, _, above, among, _) in enumerate(first.values()):
            parent[place] = number.get((owner, above), -1)
            group[place] = group_number.get((owner, among), -1)
            if above and parent[place] < 0:
                faults[place] = f"its parent '{above}' is no block of the same participant"
        for row in terms:
            if row != first[row[:2]]:
                faults[number[row[:2]]] = "the block's rows differ in min_ratio, parent or group"
        downward = _parents_first(parent)
        faults[np.setdiff1d(np.arange(len(parent)), downward)] = "its parents form a circle"
        min_ratio = np.array([row[4] for row in first.values()], dtype=float)
        return cls(of_row, min_ratio, parent, group, downward, faults)

    def total(self, per_row: Array) -> Array:
        return np.bincount(self.of_row + 1, per_row, len(self.parent) + 1)[1:]

    def spread(self, per_block: Array, simple: object) -> Array:
        return np.append(per_block, np.array([simple], per_block.dtype))[self.of_row]


def _parents_first(parent: Array) -> list[int]:
    children: dict[int, list[int]] = {}
    for block, above in enumerate(parent.tolist()):
        children.setdefault(above, []).append(block)
    order = children.get(-1, [])
    for block in order:
        order.extend(children.get(block, ()))
    return order


def refused_whole(book: Book, reasons: Array) -> Array:
    """The reasons, extended to faulty blocks and to whatever depends on a refused row."""
    if not book.has_blocks:
        return reasons
    blocks = Blocks.of(book)
    faults = blocks.faults.copy()
    faults[blocks.total(reasons != "") > 0] = "another row of its block is refused"
    for block in blocks.downward:
        if blocks.parent[block] >= 0 and faults[blocks.parent[block]] and not faults[block]:
            faults[block] = "its parent is refused"
    return np.where(reasons != "", reasons, blocks.spread(faults, ""))


def block_status(book: Book, accepted: Array, price: Array) -> Array:
    """What became of each row's block; an empty text for a simple order.

    A rejection is paradoxical if neither parent nor group stood in the way, and at the prices the
    block would have gained, with those of its descendants that gain.
    """
    if not book.has_blocks:
        return np.full(len(book), "", dtype=object)
    blocks = Blocks.of(book)
    size, margin = blocks.total(book.quantity), price[book.period] - book.price
    ratio = blocks.total(accepted) / size.clip(1e-12)
    margin = np.where(book.quantity > 0, np.where(book.sell, margin, -margin), 0)
    gain = blocks.total(margin * book.quantity)
    excluded = np.isin(blocks.group, blocks.group[(ratio > 0) & (blocks.group >= 0)])
    best_in_group: dict[tuple[int, int], float] = {}
    for block in reversed(blocks.downward):
        above, group = blocks.parent[block], blocks.group[block]
        rival = best_in_group.get((above, group), 0.0) if group >= 0 else 0.0
        if above >= 0 and not excluded[block] and gain[block] > rival:
            gain[above] += gain[block] - rival
            best_in_group[above, group] = gain[block]
    allowed = ~excluded & ((blocks.parent < 0) | (ratio[blocks.parent] > 0))
    status = np.select(
        [ratio > 1 - 1e-9, ratio > 0, allowed & (gain > 1e-6 * size)],
        ["accepted", "partly accepted", "paradoxically rejected"],
        "rejected",
    )
    return blocks.spread(status.astype(object), "")
