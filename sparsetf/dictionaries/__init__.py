"""Dictionaries: Parseval frames that are also scikit-learn transformers."""

from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._gabor import GaborTransform
from sparsetf.dictionaries._identity import IdentityTransform
from sparsetf.dictionaries._mdct import MDCTTransform
from sparsetf.dictionaries._union import UnionTransform
from sparsetf.dictionaries._wavelet import WaveletTransform

__all__ = [
    "Dictionary",
    "GaborTransform",
    "IdentityTransform",
    "MDCTTransform",
    "UnionTransform",
    "WaveletTransform",
]
