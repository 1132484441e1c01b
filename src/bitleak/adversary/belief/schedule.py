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
        # One value of many is also refined whenever the values confer, which follows the curve.
        self._on_curve, self._opening = not briefing.among, 1 if briefing.among else tuning.OPENING

    def next_refinement(self, taken: int, atoms: int, width: int, linked: int) -> int:
        """After how many replies in all.

        The last page was about `width` cells, and the last `linked` replies all went to links.
        """
        if self._blind:
            length = float(max(tuning.BLIND_PAGE, 2 * atoms))
        else:
            page = self._usual_page(linked)
            # Refining costs the cube of the window's size.
            length = max(page, min(atoms**2 / tuning.PAGE_COST, self._horizon / tuning.PAGES))
            closing = max(self._horizon - taken, length) / tuning.CLOSING
            length = min(length, closing, taken / self._opening)
        length = max(min(length, _MOST_WEIGHTS / max(width, 1)), 1)
        # The queries up to the next point are cut into even pages.
        point = next_point(PER_DECADE, taken) if self._on_curve else self._horizon
        stretch = max(min(point, self._horizon) - taken, 1)
        return taken + stretch // max(round(stretch / length), 1)

    def _usual_page(self, linked: int) -> float:
        leisure = max(self._turnover / tuning.LEISURE, 1)
        page = self._turnover * min(leisure / tuning.PAGES, 1 / tuning.FEWEST_PAGES)
        if not self._sharp:
            return page
        # Once an edge is found, each difference is read alone, and need not wait for the last.
        short = max(self._horizon / tuning.SHARP_PAGES, (linked - tuning.SETUP) / 2)
        return max(min(short, tuning.LINKED_PAGE), page / tuning.OPENING)

    def live_rows(self, atoms: int) -> int:
        """How many of the latest rows still have their factors corrected."""
        return max(int(tuning.LIVE_WORK / atoms**2), 0 if self._plenty else 2 * atoms)

    @property
    def cheap_window(self) -> int:
        """The size up to which no cell need leave the window."""
        return tuning.CHEAP_WINDOWS[self._plenty]
