"""Plain data that says what to run on a batch of spans, and how each kind is run."""

from sparsetf.restoration._recipes._declipping import Declipping
from sparsetf.restoration._recipes._denoising import Denoising, NoisyChannel
from sparsetf.restoration._recipes._frames import (
    DictionaryLike,
    check_dictionaries,
    gabor,
    time_grid,
)
from sparsetf.restoration._recipes._hedging import Hedge
from sparsetf.restoration._recipes._inpainting import Inpainting
from sparsetf.restoration._recipes._layering import DenoisedLayering, Layering
from sparsetf.restoration._recipes._learned import (
    NEIGHBORHOODS,
    OWN_ENERGIES,
    Learned,
    Stage,
    analyze,
    features,
    power,
    run_stages,
)
from sparsetf.restoration._recipes._network import LAYER_SIZES, network_gains, squash
from sparsetf.restoration._recipes._run import Prior, Run, Schedule
from sparsetf.restoration._recipes._scaling import standardize
from sparsetf.restoration._recipes._social_filter import SocialFilter
from sparsetf.restoration._recipes._wavelet_filter import WaveletFilter

__all__ = [
    "LAYER_SIZES",
    "NEIGHBORHOODS",
    "OWN_ENERGIES",
    "Declipping",
    "DenoisedLayering",
    "Denoising",
    "DictionaryLike",
    "Hedge",
    "Inpainting",
    "Layering",
    "Learned",
    "NoisyChannel",
    "Prior",
    "Run",
    "Schedule",
    "SocialFilter",
    "Stage",
    "WaveletFilter",
    "analyze",
    "check_dictionaries",
    "features",
    "gabor",
    "network_gains",
    "power",
    "run_stages",
    "squash",
    "standardize",
    "time_grid",
]
