"""How near the blind score comes to picking the best of a grid."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _tables import main
from denoise_cases import CONDITIONS, Case, cases
from sklearn.model_selection import ParameterGrid

from sparsetf import WGLDenoiser
from sparsetf.model_selection import segment

LONGEST = 100_000
GRID = {
    "alpha": [0.5, 1.0, 1.5, 2.5],
    "neighborhood": [(1, 1), (3, 7)],
    "dictionary__window_length": [512, 2048],
}


def shortfall(case: Case) -> tuple[float, float]:
    """How far, in dB, the blind pick and the worst setting are below the best."""
    noisy, clean = segment(case.noisy[:LONGEST], 2), segment(case.clean[:LONGEST], 2)
    # Fitting learns nothing here, so GridSearchCV would give the same scores at twice the cost.
    denoisers = [WGLDenoiser().set_params(**p).fit(noisy[0, :100]) for p in ParameterGrid(GRID)]
    pick = np.argmax([denoiser.score(noisy) for denoiser in denoisers])
    true = np.array([denoiser.score(noisy, clean) for denoiser in denoisers])
    return true.max() - true[pick], true.max() - true.min()


def denoising_tuning(data: Path) -> Iterator[list[str]]:
    """The shortfall in each condition."""
    yield ["condition", "within 0.3 dB", "mean shortfall", "largest", "of the worst setting, mean"]
    for condition in CONDITIONS:
        picked, worst = np.transpose([shortfall(case) for case in cases(data, *condition)])
        figures = (f"{value:.2f}" for value in (picked.mean(), picked.max(), worst.mean()))
        yield [" + ".join(condition), f"{np.sum(picked <= 0.3)} of {len(picked)}", *figures]


if __name__ == "__main__":
    main(denoising_tuning)
