"""Dictionaries: Parseval frames that are also scikit-learn transformers."""

from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._gabor import GaborTransform
from sparsetf.dictionaries._identity import IdentityTransform

__all__ = ["Dictionary", "GaborTransform", "IdentityTransform"]
