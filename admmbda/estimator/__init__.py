"""The scikit-learn face of the package."""

from admmbda.estimator.classifier import BilevelClassifier
from admmbda.estimator.cox import BilevelCox
from admmbda.estimator.regressor import BilevelRegressor

__all__ = ["BilevelClassifier", "BilevelCox", "BilevelRegressor"]
