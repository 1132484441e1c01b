"""A percentage or a rate bounds its count, to the digits shown. The numbers tell what it is of."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from bitleak.checking.cells import Share
from bitleak.checking.labels import is_harmless, plain, subject_of
from bitleak.checking.model import Equations, Ratio, Relation, Unshown
from bitleak.checking.relations import evidence
from bitleak.checking.relations.bases import Base, amounts_of, column_of, totals_of
from bitleak.checking.relations.evidence import ENOUGH, MISFIT, PLACED, SUGGESTED, Standing
from bitleak.checking.relations.sums import Context
from bitleak.checking.table import Figure, Figures, FinishedTable, letters
from bitleak.findings import Doubt
from bitleak.interfaces.steps import Span

_MOST_PLACES = 9  # Past these, digits are the noise of floating-point numbers.
_COARSE = 10**5  # The largest factor in a row, which keeps it exact for the solver.
_SAMPLE = 40  # Figures on which each reading is tried.
_NEAREST = 20  # Columns that are tried as the count, or as its whole.
_BETTER = 1.25  # How many times the evidence it takes to displace a likelier reading.
_BEYOND_DOUBT = 100  # Bits, past which no other reading is tried.
_SCALES = 100, 1, 1000, 10**4, 10**5, 10**6
_ANY: Span = (0, math.inf)


class _Bounds(NamedTuple):
    """A count is from `low` to `high` parts in `scale` of its whole."""

    low: int
    high: int
    scale: int

    @classmethod
    def of(cls, share: Share | None, per: int) -> _Bounds:
        assert share
        extra = max(0, share.places - _MOST_PLACES)
        digits, scale = 2 * (share.digits // 10**extra), 2 * per * 10 ** (share.places - extra)
        if share.sign:
            return cls(0, digits, scale) if share.sign == "<" else cls(digits, scale, scale)
        return cls(max(0, digits - 1), digits + (3 if extra else 1), scale)

    def of_count(self, whole: Span) -> Span:
        most = int(whole[1]) * self.high // self.scale if whole[1] < math.inf else math.inf
        return -(-int(whole[0]) * self.low // self.scale), most

    def of_whole(self, count: Span) -> Span:
        bounded = self.low and count[1] < math.inf
        most = int(count[1]) * self.scale // self.low if bounded else math.inf
        return -(-int(count[0]) * self.scale // max(self.high, 1)), most


class _Reading(NamedTuple):
    base: Base
    #: 100 for percentages, 1,000 for a rate per 1,000, and so on.
    per: int
    prior: float
    #: That of the counts, if they are not those that the figures stand beside.
    column: int | None = None
    #: Whether the whole may be more than what its base adds up to.
    is_free: bool = False


class _Tested(NamedTuple):
    standing: Standing
    score: float
    reading: _Reading
    #: How many figures of the sample do not fit.
    broken: int


def add_shares(table: FinishedTable, context: Context) -> None:
    """A figure that fits nothing, beside a hidden number, is a doubt."""
    fitter = _Fitter(table, context)
    splits: list[Callable[[Figure], object]] = [
        lambda figure: figure.column,
        lambda figure: table.rows.keys[figure.row][:-1],
    ]
    for figures in table.figures if table.places is None else ():
        if figures.attached or fitter.is_uncertain:
            fitter.fit(figures, _with_all_places(figures), splits if figures.attached else [])
    fitter.doubt_the_rest()


def _with_all_places(figures: Figures) -> list[Figure]:
    """Programs drop the 0 of 50.0. That shows where most have more places, and none ends in 0."""
    members = [figure for figure in figures.members if figure.share]
    shares = [figure.share for figure in members if figure.share]
    most = max((share.places for share in shares), default=0)
    is_padded = any(s.percent_sign or (s.places and s.digits % 10 == 0) for s in shares)
    if is_padded or 2 * sum(s.places >= min(most, _MOST_PLACES) for s in shares) <= len(shares):
        return members
    padded = (s._replace(digits=s.digits * 10 ** (most - s.places), places=most) for s in shares)
    return [figure._replace(share=share) for figure, share in zip(members, padded, strict=True)]


class _Fitter:
    def __init__(self, table: FinishedTable, context: Context) -> None:
        self._table, self._context, self._model = table, context, context.model
        low, high = self._model.facts[:2, table.grid[:, table.columns.counted]]
        self.is_uncertain = bool((low < high).any())
        self._columns = [column_of(table, column) for column in range(len(table.columns.keys))]
        self._understood: set[Figure] = set()
        #: The words of those that were used. Person-years that a rate is of are understood too.
        self._bases: set[str] = set()
        #: Those that many digits bear out. The next column is likely to have one of them too.
        self._proven: list[Base] = []
        self._spans: dict[tuple[int, ...], Span] = {}
        self._sums: dict[tuple[tuple[int, ...], bool], int] = {}

    @cached_property
    def _totals(self) -> list[Base]:
        return totals_of(self._table)

    @cached_property
    def _amounts(self) -> list[tuple[Figures, Base]]:
        columns = [f for f in self._table.figures if not f.attached and _is_column(f.members)]
        return [(figures, amounts_of(figures, self._model)) for figures in columns[:_NEAREST]]

    def fit(
        self, figures: Figures, members: list[Figure], splits: list[Callable[[Figure], object]]
    ) -> None:
        """It tries one reading for all of them, and then for smaller sets."""
        if not members:
            return
        telling = [figure for figure in members if figure.share and figure.share.digits]
        sample = telling if len(telling) >= _SAMPLE else members
        sample = sample[:: max(1, len(sample) // _SAMPLE)]
        if self._are_of_unshown(figures, members, sure=True):
            return
        best = self._best(figures, sample)
        held = self._test(best.reading, members, len(members))[1] if best else []
        if best and not best.broken and len(held) < len(members):
            # The sample did not tell it from a reading that the others may bear out better.
            fitting = set(held)
            broken = [figure for figure in members if figure not in fitting][: _SAMPLE // 4]
            if (other := self._best(figures, sample + broken)) and not other.broken:
                best, held = other, self._test(other.reading, members, len(members))[1]
        for position, split in enumerate(
            splits if not best or 10 * best.broken > len(sample) else ()
        ):
            parts = defaultdict(list)
            for figure in members:
                parts[split(figure)].append(figure)
            if 1 < len(parts) <= _SAMPLE:
                for part in parts.values():
                    self.fit(figures, part, splits[position + 1 :])
                return
        if best and (best.standing is Standing.CONFIRMED or not best.broken):
            self._proven += [best.reading.base] if best.score > 3 * ENOUGH else []
            self._use(figures, best.reading, held, best.standing)
        elif self._are_of_unshown(figures, members, sure=False):
            return
        if not best or best.standing is not Standing.CONFIRMED:
            self._suspect_of_first_row(figures, members)

    def _best(self, figures: Figures, sample: list[Figure]) -> _Tested | None:
        best = None
        readings = self._readings(figures, sample)
        for reading in sorted(readings, key=lambda reading: reading.base not in self._proven):
            self._context.tick()
            bits, held = self._test(reading, sample, 1 + len(sample) // 4)
            broken = len(sample) - len(held)
            bits += reading.prior + ENOUGH * (reading.base in self._proven)
            standing, score = evidence.standing(bits, len(held), broken), bits - MISFIT * broken
            handicapped = (
                score if best and best.broken > broken == 0 else (score - PLACED) / _BETTER
            )
            if standing and (not best or (standing, handicapped) > best[:2]):
                best = _Tested(standing, score, reading, broken)
                if not broken and score > _BEYOND_DOUBT and reading.base in self._proven:
                    break
        return best

    def _suspect_of_first_row(self, figures: Figures, members: list[Figure]) -> None:
        """A row of bare percentages may be of the sizes at the top, whatever their name."""
        if members[0].place.row not in self._table.rows.positions:
            of_first = [figure._replace(row=0) for figure in members]
            self._are_of_unshown(figures, of_first, sure=False, flag="--total")

    def _readings(self, figures: Figures, sample: list[Figure]) -> Iterator[_Reading]:
        table, shares = self._table, [figure.share for figure in sample if figure.share]
        scales: tuple[int, ...] = (100,) if any(share.percent_sign for share in shares) else _SCALES
        if not any(share.places for share in shares):
            scales = tuple(per for per in scales if per > 1)
        prior = ENOUGH if figures.attached else 0
        if not figures.is_of_size:
            for base, per in product(self._totals, scales[:2]):
                yield _Reading(base, per, prior - SUGGESTED * (per > 100))
        counts = np.flatnonzero(table.columns.counted).tolist()
        if figures.may_be_counts:
            counts = [c for c in counts if table.columns.positions[c] != sample[0].place.column]
        near = sorted(counts, key=lambda column: abs(column - sample[0].column))[:_NEAREST]
        likely = {whole for of in table.columns.wholes.values() for whole in of.values()}
        likely |= {base.column for base in self._proven if base.column is not None}
        bases = [self._columns[column] for column in (*near, *sorted(likely - {*near}))]
        if _is_column(sample):
            bases += [base for other, base in self._amounts if other is not figures]
        cost = math.log2(len(bases))
        for base, per in product(bases, scales):
            yield _Reading(base, per, max(prior, 2 * PLACED) - cost - PLACED * (per > 100))
        if _is_column(sample):
            for column, base, per in product(near[1:], [*self._totals[:2], *bases], scales):
                yield _Reading(base, per, 2 * PLACED - cost - math.log2(len(near) - 1), column)
        if figures.attached:
            for base, per in product(self._totals[:3], scales[:2]):
                yield _Reading(base, per, -PLACED * ENOUGH, is_free=True)

    def _terms(self, reading: _Reading, figure: Figure) -> tuple[int, tuple[int, ...], _Bounds]:
        column = figure.column if reading.column is None else reading.column
        bounds = _Bounds.of(figure.share, reading.per * reading.base.units)
        count = self._table.grid.item(figure.row, column)
        return count, reading.base.wholes(figure.row, column), bounds

    def _test(
        self, reading: _Reading, members: list[Figure], most_broken: int
    ) -> tuple[float, list[Figure]]:
        """The bits, and the figures that fit. Those with one whole must agree on its size."""
        narrowed: dict[tuple[int, ...], Span] = {}
        summed: dict[tuple[int, ...], list[_Bounds]] = defaultdict(list)
        held: list[Figure] = []
        ends = []
        for done, figure in enumerate(members):
            if done - len(held) > min(most_broken, 2 + len(held)) and most_broken < len(members):
                return 0, []
            count, wholes, bounds = self._terms(reading, figure)
            counts = self._model.span([count])
            if wholes == (count,):
                is_all = bounds.low <= bounds.scale <= bounds.high or not (counts[0] or bounds.low)
                is_all |= not bounds.low and counts[0] == counts[1]  # It was left out of the whole.
                held += [figure] if is_all and reading.base.column is None else []
                continue
            if wholes not in self._spans:
                self._spans[wholes] = self._model.span(wholes)
            whole = narrowed.get(wholes, _ANY if reading.is_free else self._spans[wholes])
            least, most = bounds.of_whole(counts)
            if reading.base.units > 1:  # An amount need not be a whole number of its units.
                least, most = least - 1, most + 1
            fitting = bounds.of_count(whole)
            if wholes and max(whole[0], least) <= min(whole[1], most) and fitting[0] <= fitting[1]:
                narrowed[wholes] = max(whole[0], least), min(whole[1], most)
                held.append(figure)
                summed[wholes] += [bounds] if count in wholes[:_SAMPLE] else []
                if 0 < whole[0] <= whole[1] < math.inf and counts[1] < math.inf:
                    low, high = (
                        bounds.scale * c / w for c, w in zip(counts, whole[::-1], strict=True)
                    )
                    ends.append((bounds.low / 2, low / 2, bounds.high / 2, high / 2))
        for wholes, shares in summed.items():
            low, high = (sum(share[end] / share.scale for share in shares) for end in (0, 1))
            is_short = len(shares) == len(wholes) and low > 0 and high < 1 - 1e-9
            if low > 1 + 1e-9 or (is_short and not reading.is_free):
                held = [figure for figure in held if self._terms(reading, figure)[1] != wholes]
        for wholes, (_, most) in narrowed.items():
            # Where marks leave a whole open, the figures should put it near what is shown.
            if self._spans[wholes][1] == math.inf and most < math.inf:
                ends.append((self._spans[wholes][0], most, math.inf, most))
        if not (held and ends):
            return 0, held
        return float(evidence.agreement(*np.array(ends).T.reshape(2, 2, -1)).sum()), held

    def _use(
        self, figures: Figures, reading: _Reading, members: list[Figure], standing: Standing
    ) -> None:
        model, table = self._model, self._table
        facts = {"table": table.name, "columns": _columns(members), "total": reading.base.words}
        flag = "" if standing is Standing.CONFIRMED else "--numbers"
        relation = Relation("shares-of-total", facts, flag=flag)
        terms = [self._terms(reading, figure) for figure in members]
        if reading.is_free and not model.hidden(v for _, wholes, _ in terms for v in wholes):
            terms = terms if len(members) > 2 else []
        elif reading.is_free:
            self._doubt("shares-against-rules", "--mark", members)
        self._understood.update(figure._replace(share=None) for figure in members)
        self._bases.add(reading.base.words)
        are_of_rounded = self._are_of_rounded(terms, members) and not flag
        for figure, (count, wholes, bounds) in zip(members, terms, strict=False):
            if count in model.numbers:
                model.numbers[count].figures += (figure.place,)
            if wholes == (count,) or (are_of_rounded and not model.hidden([count])):
                continue
            whole = self._sum(wholes, reading.is_free)
            ratio = Ratio(figure.place, count, wholes)
            self._require(relation, ratio, whole, bounds, is_count=reading.base.units == 1)
        column = members[0].column if reading.column is None else reading.column
        whole_column = reading.base.column
        is_part = any(column in wholes for wholes in table.columns.wholes.values())
        if whole_column is not None and reading.per <= 100 and not (flag or is_part):
            pairs = [(wholes, [count]) for count, wholes, b in terms if b.low <= b.scale]
            self._leave_rests(pairs, f"the rest of {reading.base.words}")

    def _sum(self, wholes: tuple[int, ...], is_free: bool) -> int:
        if len(wholes) == 1 and not is_free:
            return wholes[0]
        if (wholes, is_free) not in self._sums:
            low, high = self._spans[wholes]
            (total,) = self._model.add([(low, math.inf if is_free else high, math.nan, 0)]).tolist()
            name = self._table.name
            rests = [Unshown(name, lambda: "those not listed")] if is_free else []
            relation = Relation("sum-of-counts", {"table": name})
            self._model.equate(relation, Equations.of([([total], wholes)]), rests)
            self._sums[wholes, is_free] = total
        return self._sums[wholes, is_free]

    def _leave_rests(
        self, pairs: list[tuple[tuple[int, ...], list[int]]], words: str, flag: str = ""
    ) -> None:
        """They have a relation of their own, which holds even once the percentages are hidden."""
        name = self._table.name
        rests = [Unshown(name, partial(self._described, [*p, *w], words)) for w, p in pairs]
        self._model.equate(
            Relation("shares-leave-rest", {"table": name}, flag=flag), Equations.of(pairs), rests
        )

    def _described(self, variables: list[int], words: str) -> str:
        number = next((self._model.numbers[v] for v in variables if v in self._model.numbers), None)
        return f"{number.described}, {words}" if number else words

    def _are_of_rounded(
        self, terms: list[tuple[int, tuple[int, ...], _Bounds]], members: list[Figure]
    ) -> bool:
        """Percentages that were taken after rounding say nothing more about the counts."""
        model, agree = self._model, []
        for count, wholes, bounds in terms:
            number, (low, high) = model.numbers.get(count), model.span([count])
            if number and low < high and wholes != (count,) and not model.hidden([count, *wholes]):
                least, most = bounds.of_count((np.nansum(model.facts[2, list(wholes)]),) * 2)
                agree.append(least <= number.content.value <= most)
        if not all(agree):
            doubt = Doubt("shares-undo-rounding", {"place": members[0].place}, "--mend")
            self._context.notes.doubt(doubt, (), [figure.place for figure in members])
        elif agree:
            self._context.notes.tell("shares-of-rounded", table=self._table.name)
        return bool(agree) and all(agree)

    def _are_of_unshown(
        self, figures: Figures, members: list[Figure], sure: bool, flag: str = ""
    ) -> bool:
        """As "% smokers" beside "N": each stands for a count, and leaves a rest."""
        model, table = self._model, self._table
        if sure != figures.is_of_size or not (figures.attached and subject_of(figures.name)):
            return False
        wholes = [table.grid.item(figure.row, figure.column) for figure in members]
        bounds = [_Bounds.of(figure.share, 100) for figure in members]
        spans = [b.of_count(model.span([w])) for b, w in zip(bounds, wholes, strict=True)]
        if any(low > high for low, high in spans) or any(b.low > b.scale for b in bounds):
            return False
        facts = {"table": table.name, "columns": _columns(members), "total": "the count beside it"}
        parts, subject = model.unknowns(len(members)).tolist(), subject_of(figures.name)
        for figure, part, whole, its_bounds in zip(members, parts, wholes, bounds, strict=True):
            model.unshown[part] = Unshown(table.name, partial(self._described, [whole], subject))
            ratio = Ratio(figure.place, part, (whole,))
            self._require(Relation("shares-of-total", facts, flag=flag), ratio, whole, its_bounds)
        self._understood.update(figure._replace(share=None) for figure in members if not flag)
        # The rest of one percentage may be the count of another.
        new = [
            (w, p, b) for w, p, b in zip(wholes, parts, bounds, strict=True) if self._is_new(w, b)
        ]
        self._leave_rests([((whole,), [part]) for whole, part, _ in new], f"not {subject}", flag)
        return True

    def _is_new(self, whole: int, bounds: _Bounds) -> bool:
        rest = _Bounds(bounds.scale - bounds.high, bounds.scale - bounds.low, bounds.scale)
        return (whole, rest) not in self._of_size

    @cached_property
    def _of_size(self) -> set[tuple[int, _Bounds]]:
        members = (f for figures in self._table.figures for f in figures.members if f.share)
        return {(self._table.grid.item(f.row, f.column), _Bounds.of(f.share, 100)) for f in members}

    def _require(
        self, relation: Relation, ratio: Ratio, whole: int, bounds: _Bounds, is_count: bool = True
    ) -> None:
        model, count = self._model, ratio.part
        counts, wholes = model.span([count]), model.span([whole])
        rows = [model.require(relation, [(count, 1)], bounds.of_count(wholes))]
        if is_count and wholes[0] < wholes[1]:
            rows.append(model.require(relation, [(whole, 1)], bounds.of_whole(counts)))
            if counts[0] < counts[1]:
                cut = max(1, bounds.scale // _COARSE)
                scale, low, high = bounds.scale // cut, bounds.low // cut, -(-bounds.high // cut)
                rows.append(model.require(relation, [(count, scale), (whole, -low)], _ANY))
                rows.append(model.require(relation, [(count, -scale), (whole, high)], _ANY))
        model.ratios |= dict.fromkeys(rows, ratio)

    def doubt_the_rest(self) -> None:
        table = self._table
        for figures in (figures for figures in table.figures if not figures.may_be_counts):
            left = [f for f in figures.members if f._replace(share=None) not in self._understood]
            if left and figures.attached:
                self._doubt("shares-without-total", "--numbers", left)
            elif (
                left
                and not is_harmless(plain(figures.name))
                and f"“{figures.name}”" not in self._bases
            ):
                self._doubt("figures-not-understood", "--mend", left, figures.name)

    def _doubt(self, code: str, flag: str, members: list[Figure], name: str = "") -> None:
        """A percentage may tell of its row and its column, and another figure of its own line."""
        grid, model = self._table.grid, self._model
        rows, columns = {figure.row for figure in members}, {figure.column for figure in members}
        in_rows = {row: model.hidden(grid[row].tolist()) for row in rows}
        in_columns = {column: model.hidden(grid[:, column].tolist()) for column in columns}
        if name and _is_column(members):
            members, in_columns = [figure for figure in members if in_rows[figure.row]], {}
        elif name:
            members, in_rows = [figure for figure in members if in_columns[figure.column]], {}
        if hidden := [v for near in (*in_rows.values(), *in_columns.values()) for v in near]:
            doubt = Doubt(code, {"place": members[0].place, "name": name}, flag)
            self._context.notes.doubt(doubt, hidden, [figure.place for figure in members])
        elif code == "shares-without-total":
            self._context.notes.warn("shares-not-used", place=members[0].place)


def _is_column(members: list[Figure]) -> bool:
    return len({figure.place.column for figure in members}) == 1


def _columns(members: list[Figure]) -> str:
    return ", ".join(map(letters, sorted({figure.place.column for figure in members})))
