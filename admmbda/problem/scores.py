"""Accuracy and the area under the ROC curve.

y counts the classes from 0. A prediction is a row of probabilities or, for two classes, the
probability of the second. `weights` is a matrix with a weight for each row of y in each of its
rows, such as a bootstrap's resamplings, and each function returns a score for each of those.
"""

import numpy as np

from admmbda.arrays import Floats


def probabilities(predicted: Floats) -> Floats:
    """The predictions with a column for each class."""
    return predicted if predicted.ndim == 2 else np.column_stack([1 - predicted, predicted])


def accuracy(y: Floats, predicted: Floats, weights: Floats) -> Floats:
    """The share of the rows whose likeliest class is the true one."""
    is_right = probabilities(predicted).argmax(axis=1) == y
    return weights @ is_right / weights.sum(axis=1)


def mean_auc(y: Floats, predicted: Floats, weights: Floats) -> Floats:
    """The AUC of each class against the rest, averaged over the classes."""
    by_class = probabilities(predicted)
    n_classes = by_class.shape[1]
    classes = [1] if n_classes == 2 else range(n_classes)  # two classes have the same AUC
    return np.mean([_auc(y == k, by_class[:, k], weights) for k in classes], axis=0)


def _auc(in_class: np.ndarray, score: Floats, weights: Floats) -> Floats:
    """The chance that a row of the class outranks one outside it. A tie counts half."""
    order = np.argsort(score)
    first_of_each_score = np.unique(score[order], return_index=True)[1]
    inside = np.add.reduceat(weights[:, order] * in_class[order], first_of_each_score, axis=1)
    outside = np.add.reduceat(weights[:, order] * ~in_class[order], first_of_each_score, axis=1)
    outranked = np.cumsum(outside, axis=1) - outside / 2
    return (inside * outranked).sum(axis=1) / (inside.sum(axis=1) * outside.sum(axis=1))
