"""Pure functions from samples to facts. They measure, and decide nothing."""

from sparsetf.restoration._findings._axes import mix, principal_components, with_joint_evidence
from sparsetf.restoration._findings._baseline import baseline
from sparsetf.restoration._findings._clipping import (
    Clipping,
    Damage,
    Diagnosis,
    assess,
    diagnose,
    usual_levels,
)
from sparsetf.restoration._findings._excerpt import excerpt
from sparsetf.restoration._findings._gaps import Gaps, bridge, find_gaps
from sparsetf.restoration._findings._hum import MAINS, Hum, WithoutHum, find_hum
from sparsetf.restoration._findings._noise import (
    Assumption,
    NoiseProfile,
    band_centers,
    clip_spectrum,
    estimate_noise,
    refined_noise,
    root_mean_square,
    sounding,
)
from sparsetf.restoration._findings._prediction import predict
from sparsetf.restoration._findings._relations import originals, related_channels
from sparsetf.restoration._findings._resolution import (
    sparsest_frames,
    sparsest_window,
    window_for_clipped,
    window_for_partials,
)

__all__ = [
    "MAINS",
    "Assumption",
    "Clipping",
    "Damage",
    "Diagnosis",
    "Gaps",
    "Hum",
    "NoiseProfile",
    "WithoutHum",
    "assess",
    "band_centers",
    "baseline",
    "bridge",
    "clip_spectrum",
    "diagnose",
    "estimate_noise",
    "excerpt",
    "find_gaps",
    "find_hum",
    "mix",
    "originals",
    "predict",
    "principal_components",
    "refined_noise",
    "related_channels",
    "root_mean_square",
    "sounding",
    "sparsest_frames",
    "sparsest_window",
    "usual_levels",
    "window_for_clipped",
    "window_for_partials",
    "with_joint_evidence",
]
