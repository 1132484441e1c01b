"""Which strategy and which inference serve a briefing."""

from __future__ import annotations

from bitleak.adversary.attacks.auto import Auto
from bitleak.adversary.attacks.blind import Blind
from bitleak.adversary.attacks.rota import Rota
from bitleak.adversary.belief.learners import Learners
from bitleak.adversary.player import Player
from bitleak.adversary.players import Players
from bitleak.adversary.roles import Briefing, Strategy


def adversary_for(briefing: Briefing, seed: int) -> tuple[Strategy, Player | Players | Learners]:
    if briefing.interface.scale.many:
        players = Players(briefing)
        if briefing.workload == "auto":
            return Rota(briefing, players, seed), players
        return Blind(briefing, players), players
    inference = Learners(briefing) if briefing.by_learners else Player(briefing)
    if briefing.workload == "auto":
        assert isinstance(inference, Player)
        return Auto(briefing, inference, seed), inference
    return Blind(briefing, inference), inference
