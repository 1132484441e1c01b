"""Which strategy and which inference serve a briefing."""

from __future__ import annotations

from bitleak.adversary.attacks.auto import Auto
from bitleak.adversary.attacks.blind import Blind
from bitleak.adversary.bisection import Bisection
from bitleak.adversary.player import Player
from bitleak.adversary.players import Players
from bitleak.adversary.roles import Briefing, Strategy
from bitleak.adversary.rota import Rota


def adversary_for(briefing: Briefing, seed: int) -> tuple[Strategy, Player | Players | Bisection]:
    if briefing.interface.scale.many:
        players = Players(briefing)
        if briefing.workload == "auto":
            return Rota(briefing, players, seed), players
        return Blind(briefing, players), players
    if briefing.learner == "bisection":
        bisection = Bisection(briefing)
        return Blind(briefing, bisection), bisection
    player = Player(briefing)
    if briefing.workload == "auto":
        return Auto(briefing, player, seed), player
    return Blind(briefing, player), player
