"""When the posterior thinks again. It follows from the transcript, so that a replay keeps step."""

from __future__ import annotations

from bitleak.adversary import tuning
from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import next_point

#: It always does at this many points a decade, and then about every cell. The curve has them too.
PER_DECADE = 6
_MOST_WEIGHTS = 2**22  # Of one page.


def next_refinement(briefing: Briefing, taken: int, atoms: int, width: int, sharp: bool) -> int:
    """After how many replies in all. The last page was about `width` cells."""
    horizon, point = briefing.horizon, next_point(PER_DECADE, taken)
    most = max(_MOST_WEIGHTS // max(width, 1), 1)
    if briefing.workload != "auto" and not briefing.replays:
        return min(point, taken + min(most, max(tuning.BLIND_PAGE, 2 * atoms)), horizon)
    turnover = horizon * min(tuning.WINDOWS[0] / len(briefing.sizes), 1)
    usual = turnover / (tuning.SHARP_PAGES if sharp else tuning.PAGES)
    usual = min(usual * max(turnover / tuning.LEISURE, 1), turnover / tuning.FEWEST_PAGES)
    # Refining costs the cube of the window's size.
    usual = max(usual, min(atoms**2 / tuning.PAGE_COST, horizon / tuning.PAGES))
    closing = max((horizon - taken) / tuning.CLOSING, usual / tuning.CLOSING)
    opening = taken / (tuning.SHARP_OPENING if sharp else tuning.OPENING)
    return min(
        point, taken + max(int(min(usual, closing, opening, most)), 1), max(horizon, taken + 1)
    )
