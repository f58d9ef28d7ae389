"""Pictures of signals, coefficients and model selection. They need the ``plot`` extra.

Each function draws on `ax`, or on a new figure without one, and returns the axes.
"""

from sparsetf.plotting._coefficients import (
    plot_learned_neighborhood,
    plot_neighborhood,
    plot_significance_map,
)
from sparsetf.plotting._saturation import plot_saturation
from sparsetf.plotting._selection import plot_grid_search, plot_path
from sparsetf.plotting._signals import draw_spectrograms as draw_spectrograms
from sparsetf.plotting._signals import (
    plot_before_after,
    plot_clicks,
    plot_spectrogram,
    plot_waveform,
)

__all__ = [
    "plot_before_after",
    "plot_clicks",
    "plot_grid_search",
    "plot_learned_neighborhood",
    "plot_neighborhood",
    "plot_path",
    "plot_saturation",
    "plot_significance_map",
    "plot_spectrogram",
    "plot_waveform",
]
