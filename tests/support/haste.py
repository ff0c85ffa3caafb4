"""Leaves out waiting that no test depends on."""

import os

from stochzoo.zoo.benchmark import runs


def skip_waiting():
    """Do not wait for what only serves a fair timing, or only guards against a power cut."""
    runs._WARM_UP_SECONDS = 0.05  # Each of a benchmark's dozen methods would take a second.
    os.fsync = lambda descriptor: None
