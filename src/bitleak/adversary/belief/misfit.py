"""The replies' half of expectation propagation. Real replies may not be as they were declared.

They may be wild, noisier, or all off centre. Each allowance stays out of play until the replies
call for it, so a log that is as declared comes to the same belief as a simulation.
"""

from __future__ import annotations

import math

import numpy as np

from bitleak.adversary import tuning
from bitleak.adversary.belief.replies import (
    HIGH,
    LEAST,
    LOW,
    MOST,
    PRECISION,
    PULL,
    ReplyModel,
    weigh_all,
)
from bitleak.core.arrays import Floats
from bitleak.interfaces.description import Interface


class Misfit:
    def __init__(self, interface: Interface, model: ReplyModel, least_blur: float) -> None:
        self._model, self._least_blur = model, least_blur
        #: The variance by which replies are noisier than declared.
        self.blur = least_blur
        self._shift = interface.sparse.threshold_noise.sd**2 if interface.sparse else 0.0
        #: The prior variance of an offset common to all replies.
        self.offset_variance = self._shift

    def correct(self, replies: Floats, means: Floats, variances: Floats, step: float) -> None:
        """Move each reply's factor towards what it says, given this law of its count without it."""
        model = self._model
        # A belief that is far wider than the noise rests on the prior, and cannot overrule a reply.
        guessed = np.maximum(variances - 2 * model.variance - model.unit**2, 0)
        allowed = variances + tuning.PRIOR_DOUBT * guessed + self.blur + model.unit**2 / 4
        allowed += 0 if model.stepped else model.variance
        away = np.maximum(np.maximum(replies[:, LEAST] - means, means - replies[:, MOST]), 0)
        stray = np.maximum((away / tuning.WILD) ** 2 - allowed, 0) * tuning.WILD**2
        a, b, _ = weigh_all(model, replies, means, variances + self.blur + stray)
        b = np.clip(
            b, 0.05 * a * a / (1 + a * a * variances), 1 / (variances + model.least_variance)
        )
        factor = np.column_stack([b, a + b * means]) / np.maximum(1 - b * variances, 1e-14)[:, None]
        replies[:, [PRECISION, PULL]] += step * (factor - replies[:, [PRECISION, PULL]])

    def best_blur(self, replies: Floats, means: Floats, variances: Floats) -> float:
        """The further noise that best foretells each reply from the others, if clearly so."""
        model = self._model

        def logs(blur: float) -> Floats:
            likelihoods = weigh_all(model, replies, means, variances + blur)[2]
            return np.asarray(np.log(likelihoods + 1e-12 / model.unit))

        usual, best, blur = logs(self._least_blur), tuning.MISFIT_EVIDENCE, self._least_blur
        if self.blur > blur:
            best /= 2
        bits = np.isinf(replies[:, [LOW, HIGH]]).any(axis=1).all()
        for times in tuning.BLURS[: tuning.BIT_BLURS if bits else None]:
            wider = self._least_blur + times * (model.variance + model.unit**2 / 8)
            gain = np.minimum(logs(wider) - usual, tuning.MOST_A_REPLY).sum()
            if gain < -tuning.MISFIT_EVIDENCE:
                break
            if gain > best:
                best, blur = gain, wider
        return blur

    def learn_offset(self, precision: float, pull: float) -> None:
        model = self._model
        wide = float(np.clip(4 * model.unit**2, model.variance / 4, model.variance))
        gain = pull**2 * wide / (1 + precision * wide) - math.log1p(max(precision, 0) * wide)
        off_centre = gain / 2 > tuning.OFFSET_EVIDENCE and not model.stepped
        self.offset_variance = self._shift + wide * off_centre
