"""How near GridSearchCV comes to the best of a grid when it is given no clean signal."""

import numpy as np
from _timing import print_table
from denoise_cases import CONDITIONS, Case, cases, data_folder
from sklearn.model_selection import GridSearchCV

from sparsetf import WGLDenoiser
from sparsetf.model_selection import segment

GRID = {
    "alpha": [0.5, 1.0, 1.5, 2.5],
    "neighborhood": [(1, 1), (3, 7)],
    "dictionary__window_length": [512, 2048],
}


def shortfall(case: Case) -> tuple[float, float]:
    """How far, in dB, the blind pick and the worst setting are below the best."""
    noisy, clean = segment(case.noisy, 2), segment(case.clean, 2)
    search = GridSearchCV(WGLDenoiser(), GRID, cv=2, refit=False)
    pick = search.fit(noisy).best_index_
    true = search.fit(noisy, clean).cv_results_["mean_test_score"]
    return true.max() - true[pick], true.max() - true.min()


def summary(name: str, condition: list[Case]) -> list[str]:
    """A row of the table."""
    picked, worst = np.transpose([shortfall(case) for case in condition])
    within = f"{np.sum(picked <= 0.3)} of {len(picked)}"
    return [name, within, *(f"{v:.2f}" for v in (picked.mean(), picked.max(), worst.mean()))]


if __name__ == "__main__":
    folder = data_folder(__doc__)
    print_table(
        ["condition", "within 0.3 dB", "mean shortfall", "largest", "of the worst setting, mean"],
        (summary(" + ".join(pair), list(cases(folder, *pair))) for pair in CONDITIONS),
    )
