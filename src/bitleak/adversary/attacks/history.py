"""What the search for forms reads of the transcript, kept so that each page is unpacked once."""

from __future__ import annotations

from collections import deque

from bitleak.adversary import tuning
from bitleak.core.arrays import Ints
from bitleak.interfaces.exchange import Exchange
from bitleak.interfaces.transcript import Transcript


class History:
    def __init__(self, sizes: Ints) -> None:
        self._sizes = sizes
        #: For each query, the records that it selected and its reply.
        self.records: list[float] = []
        self.shown: list[float] = []
        #: The cells of each of the latest queries, the latest first.
        self.latest: deque[Ints] = deque(maxlen=tuning.POOL // 2)

    def catch_up(self, transcript: Transcript) -> None:
        unread, pages, new = (
            transcript.length - len(self.shown),
            reversed(transcript),
            list[Exchange](),
        )
        while unread > 0:
            new.append(next(pages))
            unread -= len(new[-1].shown)
        for page, shown in reversed(new):
            self.records += (page.weights @ self._sizes[page.groups]).tolist()
            self.shown += shown.tolist()
            self.latest.extendleft(page.groups[row > 0] for row in page.weights if row.any())
