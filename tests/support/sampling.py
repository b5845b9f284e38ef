"""How much the random tests draw. HARTOOL_TEST_ROUNDS=10 draws ten times as much, for a longer hunt."""

import os

ROUNDS = int(os.environ.get("HARTOOL_TEST_ROUNDS", "1"))


def seeds(count):
    """The seeds of a test that has `count` cases in each round."""
    return range(count * ROUNDS)
