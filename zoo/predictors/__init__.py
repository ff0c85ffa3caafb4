"""The predictors by name. A library is imported only when the predictor that needs it is asked for."""

from stochzoo.solvers.registry import Registry
from stochzoo.zoo.predictors.base import Predictor

PREDICTORS: Registry[type[Predictor]] = Registry(
    "predictor",
    {
        "ann": "stochzoo.zoo.predictors.ann:Ann",
        "lightgbm": "stochzoo.zoo.predictors.boosting:Boosting",
        "linear": "stochzoo.zoo.predictors.linear:Linear",
        "scaled-mean": "stochzoo.zoo.predictors.scaled_mean:ScaledMean",
    },
)

__all__ = ["PREDICTORS", "Predictor"]
