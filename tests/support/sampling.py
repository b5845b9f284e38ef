"""Choosing the cases of a slow test that `pytest --quick` runs."""

import random
import re


def varied(cases, count, seed):
    """Draw pytest's cases of one test, each time the one whose name has the most words that were not drawn yet."""
    words = {case: set(re.split(r"[-\[\] ]", case.name)) for case in random.Random(seed).sample(cases, len(cases))}
    drawn, seen = [], set()
    while words and len(drawn) < count:
        drawn.append(max(words, key=lambda case: len(words[case] - seen)))
        seen |= words.pop(drawn[-1])
    return drawn
