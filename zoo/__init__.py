"""Predictors, their training, and the pretrained models."""

from stochzoo.zoo.model import Model
from stochzoo.zoo.shelf import load, models

__all__ = ["Model", "load", "models"]
