"""Multicommodity network design with random demand, as in Wu, Zhang, Liang and Cheng."""
