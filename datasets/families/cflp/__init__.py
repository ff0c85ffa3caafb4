"""Facility location with single sourcing and overflow, as in Wu, Zhang, Liang and Cheng."""
