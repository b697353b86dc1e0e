"""The documented path to `Dataset`, which made-up problems and users' tables share."""

from admmbda.common.dataset import Dataset

__all__ = ["Dataset"]
