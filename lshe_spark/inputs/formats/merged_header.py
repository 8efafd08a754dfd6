"""A header of several rows, in which a merged cell such as `Name` stands over `Given` and `Family`."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lshe_spark.inputs.formats.header import Header, Rows, header_evidence
from lshe_spark.inputs.names import unique_names


class Merged(NamedTuple):
    """A range of merged cells, by its first and last row and column."""

    top: int
    left: int
    bottom: int
    right: int


def _names_follow(rows: Rows, place: int, merged: Sequence[Merged]) -> bool:
    """Return whether the row after `place` names the columns under that row's merged cells, and is not a record."""
    spanned = {
        column for each in merged if each.bottom == place and each.right > each.left
        for column in range(each.left, each.right + 1)
    }  # fmt: skip
    if not spanned or place + 2 >= len(rows):
        return False
    below = rows[place + 1]
    filled = {column for column, cell in enumerate(below) if cell}
    others_are_empty = filled == spanned and any(cell for at, cell in enumerate(rows[place + 2]) if at not in spanned)
    evidence = header_evidence(below, rows[place + 2 :])
    return spanned <= filled and (evidence > 0 or (others_are_empty and evidence == 0))


def _header_rows(rows: Rows, place: int, merged: Sequence[Merged]) -> range:
    """Return the rows that merged cells tie to the row at `place`."""
    first = last = place
    while True:
        touching = [each for each in merged if each.top <= last and each.bottom >= first]
        top = max(0, min([first, *(each.top for each in touching)]))
        bottom = min(len(rows) - 1, max([last, *(each.bottom for each in touching)]))
        if (top, bottom) != (first, last):
            first, last = top, bottom
        elif _names_follow(rows, last, touching):
            last += 1
        else:
            return range(first, last + 1)


def with_merged_rows(found: Header, rows: Rows, merged: Sequence[Merged]) -> Header:
    """Extend the header that was found among `rows` to all its rows.

    A column is named by its lowest cell. Where that leaves two with one name, the cells above are put in front.
    """
    if found.row is None or len(spanned := _header_rows(rows, found.row, merged)) == 1:
        return found
    block = {row: list(rows[row]) for row in spanned}
    for each in merged:
        if each.top in block and 0 <= each.left < len(block[each.top]):
            cells = block[each.top]
            for column in range(each.left, min(each.right + 1, len(cells))):
                cells[column] = cells[each.left]
    titles = [[cell.strip() for cell in column if cell.strip()] for column in zip(*block.values(), strict=True)]
    while titles and not titles[-1]:
        titles.pop()
    lowest = Counter(title[-1] for title in titles if title)
    names = [title[-1] if title and lowest[title[-1]] == 1 else " ".join(title) for title in titles]
    return Header(spanned[0], spanned[-1] + 1, found.written, unique_names(names))
