"""Cases that take over about three seconds are marked slow, and `make test-slow` runs them."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
