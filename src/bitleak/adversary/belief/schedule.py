"""When the posterior thinks again, and how hard. A replay keeps step with the run that it logs."""

from __future__ import annotations

from bitleak.adversary import tuning
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import next_point

#: It always does at this many points a decade, and then about every cell. The curve has them too.
PER_DECADE = 6
_MOST_WEIGHTS = 2**22  # Of one page.


class Schedule:
    def __init__(self, briefing: Briefing, sharp: bool) -> None:
        self._horizon, cells = briefing.horizon, len(briefing.sizes)
        #: A named workload does not read the posterior, so that need not keep up with it.
        self._blind = briefing.workload != "auto" and not briefing.replays
        #: With many queries for each cell, one round a page keeps up, and old rows matter little.
        self._plenty = not self._blind and self._horizon > tuning.PLENTY * cells
        self.rounds = tuning.BLIND_ROUNDS if self._blind else 1 if self._plenty else tuning.ROUNDS
        reached = cells if sharp or briefing.targets is not None else min(cells, self._horizon)
        self._turnover = self._horizon * min(tuning.USUAL_WINDOW / reached, 1)
        self._sharp = sharp

    def next_refinement(
        self, taken: int, atoms: int, width: int, linked: int, unlinked: int
    ) -> int:
        """After how many replies in all.

        The last page was about `width` cells, and the last `linked` replies all went to links.
        `unlinked` replies in all did not.
        """
        if self._blind:
            length = float(max(tuning.BLIND_PAGE, 2 * atoms))
        else:
            page, opening = self._pace(linked, unlinked)
            # Refining costs the cube of the window's size.
            length = max(page, min(atoms**2 / tuning.PAGE_COST, self._horizon / tuning.PAGES))
            closing = max(self._horizon - taken, length) / tuning.CLOSING
            length = min(length, closing, taken / opening)
        due = taken + max(int(min(length, _MOST_WEIGHTS / max(width, 1))), 1)
        return min(due, next_point(PER_DECADE, taken), max(self._horizon, taken + 1))

    def _pace(self, linked: int, unlinked: int) -> tuple[float, int]:
        """The usual length of a page, and the part of the queries so far that it may be."""
        pages, opening = tuning.PAGES, tuning.OPENING
        if self._sharp:
            pages, opening = tuning.SHARP_PAGES, tuning.SHARP_OPENING
        leisure = max(self._turnover / tuning.LEISURE, 1)
        page = self._turnover * min(leisure / pages, 1 / tuning.FEWEST_PAGES)
        if self._sharp:  # Halving towards an edge needs each reply at once, but makes few rows.
            longest = min(unlinked / opening, tuning.LINKED_PAGE)
            page = max(page, min(self._horizon / tuning.MOST_SHARP_PAGES, longest))
        # Once differences can be read, each is read alone, and need not wait for the last.
        return max(page, min(linked / opening, tuning.LINKED_PAGE)), opening

    def live_rows(self, atoms: int) -> int:
        """How many of the latest rows still have their factors corrected."""
        return max(int(tuning.LIVE_WORK / atoms**2), 0 if self._plenty else 2 * atoms)

    @property
    def cheap_window(self) -> int:
        """The size up to which no cell need leave the window."""
        return tuning.CHEAP_WINDOWS[self._plenty]
