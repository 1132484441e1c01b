"""Cases that take over about three seconds are marked slow, and run with the sanity benchmark."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
