"""The layout of format 1, which always held the state of the library's learners."""

from __future__ import annotations

from typing import Any

import numpy as np

from bitleak.adversary.roles import Briefing
from bitleak.core.arrays import Arrays

JOURNAL_MARK = b"bitleak journal 1\n"


def was_default(briefing: Briefing) -> bool:
    """Whether a run had the attack that format 1 took where no flag named one."""
    usual = "near" if briefing.interface.answers == "fixed" else "subsets"
    return briefing.learner == "bayes" and briefing.workload == usual


def as_format2(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    spent, closed = header["respondent"]
    if closed:  # It was a sentence.
        closed = "yeses-spent" if "yeses" in closed else "calls-spent"
    new_header = {
        "began": 1,
        "identity": header["identity"],
        "log": header["beside"]["log"],
        "respondent": [spent, closed],
        "inference": header["adversary"],
        "scorer": {"totals": header["totals"], "curve": header["curve"]},
    }
    new_arrays = {f"inference/{name}": a for name, a in arrays.items() if name != "residuals"}
    # It kept the range of each reply's noise, which is the reply to a true answer of 0.
    residuals = arrays["residuals"]
    replies = np.column_stack([np.arange(len(residuals)), np.zeros(len(residuals)), residuals])
    return new_header, new_arrays | {"scorer/replies": replies}
