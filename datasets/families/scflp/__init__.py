"""Stochastic capacitated facility location, as in Bengio, Frejinger, Lodi, Patel and Sankaranarayanan."""
