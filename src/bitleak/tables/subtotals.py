"""Finding, by arithmetic, the values of a column that count the others' people again."""

from __future__ import annotations

from itertools import accumulate

#: The people of one value, with those of each value of the secret in a range of bits of their own.
#: Two such numbers add up, and are equal, just as all their parts do.
Tally = int


def subtotals(tallies: list[Tally]) -> list[int]:
    """Their positions, if everyone is counted again by them. The tallies are in the file's order.

    >>> subtotals([3, 4, 7, 1, 5, 6, 13]), subtotals([7, 3, 4, 6, 1, 5]), subtotals([3, 4, 7, 9])
    ([2, 5, 6], [0, 3], [])
    >>> subtotals([3, 1, 4, 5, 7, 6])
    [4, 5]
    """
    last = len(tallies) - 1
    for least in 2, 1:
        if found := _after_their_parts(tallies, least):
            return found
        if found := _after_their_parts(tallies[::-1], least):
            return sorted(last - position for position in found)
    return _in_blocks(tallies)


def _after_their_parts(tallies: list[Tally], least: int) -> list[int]:
    """Each follows at `least` so many parts, which may be subtotals themselves."""
    found: list[int] = []
    open_ones: list[int] = []
    sums, depth = [0], {0: 0}  # Of the first so many values that no subtotal has covered yet.
    for position, tally in enumerate(tallies):
        start = depth.get(sums[-1] - tally)
        if start is not None and len(open_ones) - start >= least:
            found.append(position)
            for covered in sums[start + 1 :]:
                del depth[covered]
            del open_ones[start:], sums[start + 1 :]
        open_ones.append(position)
        sums.append(sums[-1] + tally)
        depth[sums[-1]] = len(open_ones)
    return found if set(open_ones) <= set(found) and 2 * len(found) < len(tallies) else []


def _in_blocks(tallies: list[Tally]) -> list[int]:
    """Everyone by district, then everyone by region, and so on. The longest block is kept."""
    ends = {total: position for position, total in enumerate(accumulate(tallies), 1)}
    for times in 4, 3, 2:
        per_block, rest = divmod(sum(tallies), times)
        cuts = [0, *(ends.get(per_block * (block + 1), 0) for block in range(times))]
        if not rest and all(cuts[1:]):
            *shorter, longest = sorted(map(range, cuts, cuts[1:]), key=len)
            if len(longest) > len(shorter[-1]):
                return sorted(position for block in shorter for position in block)
    return []
