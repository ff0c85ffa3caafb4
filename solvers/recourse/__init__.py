"""Recourse oracles: the exact second-stage cost of a decision in each scenario."""
