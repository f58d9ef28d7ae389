"""What several tasks measure: related channels, the sparsest window, gaps, scale."""

from sparsetf.restoration._measure._excerpt import excerpt
from sparsetf.restoration._measure._gaps import ALL_MISSING, Gaps, bridge, find_gaps
from sparsetf.restoration._measure._groups import find_groups
from sparsetf.restoration._measure._mirroring import MirroredWavelets, mirrored_wavelets
from sparsetf.restoration._measure._plateau import Plateau, find_plateau
from sparsetf.restoration._measure._prediction import predict
from sparsetf.restoration._measure._scaling import baseline, centered, row_medians, standardize
from sparsetf.restoration._measure._windows import bits, sparsest_frames, sparsest_window

__all__ = [
    "ALL_MISSING",
    "Gaps",
    "MirroredWavelets",
    "Plateau",
    "baseline",
    "bits",
    "bridge",
    "centered",
    "excerpt",
    "find_gaps",
    "find_groups",
    "find_plateau",
    "mirrored_wavelets",
    "predict",
    "row_medians",
    "sparsest_frames",
    "sparsest_window",
    "standardize",
]
