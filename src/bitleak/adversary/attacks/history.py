"""What the search for forms reads of the transcript, kept so that each page is unpacked once."""

from __future__ import annotations

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.forms import Filters, stacked
from bitleak.core.arrays import Ints
from bitleak.interfaces.exchange import Exchange
from bitleak.interfaces.transcript import Transcript


class History:
    def __init__(self, sizes: Ints, filters: Filters, seed: int) -> None:
        self._sizes, self._filters, self._seed = sizes, filters, seed
        #: For each query, the records that it selected and its reply.
        self.records: list[float] = []
        self.shown: list[float] = []
        #: A stack of forms that select the cells of the latest queries, the latest last.
        self.latest = filters.alone(np.empty(0, np.int64))

    def catch_up(self, transcript: Transcript) -> None:
        unread, pages = transcript.length - len(self.shown), reversed(transcript)
        new: list[Exchange] = []
        while unread > 0:
            new.append(next(pages))
            unread -= len(new[-1].shown)
        for page, shown in reversed(new):
            rng = np.random.default_rng([self._seed, len(self.shown)])
            self.records += (page.weights @ self._sizes[page.groups]).tolist()
            self.shown += shown.tolist()
            hulls = self._filters.hulls([page.groups[row > 0] for row in page.weights], rng)
            self.latest = [own[-tuning.POOL // 2 :] for own in stacked(self.latest, hulls)]
