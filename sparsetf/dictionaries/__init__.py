"""Dictionaries: Parseval frames that are also scikit-learn transformers.

Names that are not in ``__all__`` serve the rest of sparsetf, and are not public.
"""

from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._gabor import GaborTransform
from sparsetf.dictionaries._identity import IdentityTransform
from sparsetf.dictionaries._mdct import MDCTTransform
from sparsetf.dictionaries._principal import PrincipalTransform
from sparsetf.dictionaries._time_grid import TimeGrid
from sparsetf.dictionaries._undecimated import UndecimatedWaveletTransform
from sparsetf.dictionaries._undecimated import atom_length as atom_length
from sparsetf.dictionaries._undecimated import scale_responses as scale_responses
from sparsetf.dictionaries._union import UnionTransform
from sparsetf.dictionaries._wavelet import WaveletTransform

__all__ = [
    "Dictionary",
    "GaborTransform",
    "IdentityTransform",
    "MDCTTransform",
    "PrincipalTransform",
    "TimeGrid",
    "UndecimatedWaveletTransform",
    "UnionTransform",
    "WaveletTransform",
]
