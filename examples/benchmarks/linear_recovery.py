"""The recovery experiment of Rakotomamonjy's M-BP paper (SPARS 2009).

    python examples/benchmarks/linear_recovery.py --data DATA

As in the paper, M-OMP is told the number of atoms and the others get their best parameter. That
is chosen on trials of its own, one value for each setting.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _tables import main

from sparsetf.linear_model import multi_bp, multi_focuss, multi_omp, multi_sbl

N_SAMPLES, SNR_DB, N_TUNING_TRIALS, N_TRIALS = 25, 10, 10, 100
# atoms in the dictionary (M), active atoms (k), signals (L); the first is the paper's baseline
SETTINGS = [(50, 10, 3), (50, 5, 3)]
GRID = 2.0 ** np.arange(-3, 1.1, 0.5)


class Trial(NamedTuple):
    dictionary: np.ndarray
    signals: np.ndarray
    is_active: np.ndarray
    noise: float  # standard deviation


Method = Callable[[Trial, float], np.ndarray]


def make_trial(rng: np.random.Generator, n_atoms: int, n_active: int, n_signals: int) -> Trial:
    dictionary = rng.standard_normal((N_SAMPLES, n_atoms))
    dictionary /= np.linalg.norm(dictionary, axis=0)
    is_active = rng.permutation(n_atoms) < n_active
    clean = dictionary[:, is_active] @ rng.standard_normal((n_active, n_signals))
    levels = np.sqrt(np.mean(clean**2, axis=0) / 10 ** (SNR_DB / 10))
    signals = clean + levels * rng.standard_normal(clean.shape)
    return Trial(dictionary, signals, is_active, float(np.sqrt(np.mean(levels**2))))


def penalised(solve: Callable[..., np.ndarray], trial: Trial, factor: float) -> np.ndarray:
    """`factor` is the paper's λ over twice the typical norm of an atom's share of the noise."""
    alpha = 2 * factor * trial.noise * np.sqrt(trial.signals.shape[1]) / N_SAMPLES
    return solve(trial.dictionary, trial.signals, alpha)


METHODS: dict[str, Method] = {
    "M-BP": partial(penalised, multi_bp),
    "reweighted, r = 0.5": partial(penalised, partial(multi_bp, reweighting=0.5)),
    "r = 1": partial(penalised, partial(multi_bp, reweighting=1.0)),
    "r = 1, auto": partial(penalised, partial(multi_bp, reweighting=1.0, epsilon="auto")),
    "M-SBL": lambda trial, factor: multi_sbl(*trial[:2], 4 * factor * trial.noise, tol=1e-5),
    "M-FOCUSS": partial(penalised, partial(multi_focuss, tol=1e-5)),
    "M-OMP": lambda trial, _: multi_omp(*trial[:2], int(trial.is_active.sum())),
}


def f_measures(method: Method, trials: list[Trial], factor: float) -> np.ndarray:
    """For each trial, the harmonic mean of the precision and recall of the non-zero rows."""
    found = np.array([method(trial, factor).any(axis=1) for trial in trials])
    true = np.array([trial.is_active for trial in trials])
    return 2 * (found & true).sum(axis=1) / (found.sum(axis=1) + true.sum(axis=1))


def linear_recovery(_data: Path) -> Iterator[list[str]]:
    yield ["M, k, L", *METHODS]
    rng = np.random.default_rng(0)
    for setting in SETTINGS:
        tuning = [make_trial(rng, *setting) for _ in range(N_TUNING_TRIALS)]
        trials = [make_trial(rng, *setting) for _ in range(N_TRIALS)]
        cells = [", ".join(map(str, setting))]
        for method in METHODS.values():
            best = GRID[np.argmax([f_measures(method, tuning, factor).mean() for factor in GRID])]
            scores = f_measures(method, trials, best)
            cells.append(f"{scores.mean():.3f}±{scores.std() / np.sqrt(N_TRIALS):.3f}")
        yield cells


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the ends of the grid empty some models and stall others
    main(linear_recovery)
