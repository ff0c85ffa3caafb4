"""Leaves out waiting that only serves a fair timing, which no test depends on."""

from stochzoo.zoo.benchmark import runs


def shorten_warm_ups():
    """Stop each method's untimed first run almost at once. A benchmark has a dozen, which take a second each."""
    runs._WARM_UP_SECONDS = 0.05
