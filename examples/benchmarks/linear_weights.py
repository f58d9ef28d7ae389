"""How the groups' weights decide between small and large pathways in the p53 data.

python examples/benchmarks/linear_weights.py --data DATA
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _tables import main
from linear_problems import load, pathways
from sklearn.model_selection import StratifiedKFold

from sparsetf import LatentGroupLassoClassifierCV

N_SHUFFLES = 1000


def p53_weights(data: Path) -> Iterator[list[object]]:
    yield ["weight", "median size selected by chance", "log loss", "genes", "pathways selected"]
    problem, rng = load("p53", data), np.random.default_rng(0)
    X, y, k = problem.X, problem.y[:, 0], problem.sizes
    shuffled = np.transpose([rng.permutation(y) for _ in range(N_SHUFFLES)])
    # The first group on a path is the one whose correlations are largest for its weight.
    norms = np.sqrt(np.add.reduceat((X.T @ shuffled)[problem.members] ** 2, problem.starts))
    groups = dict(zip(pathways(data), problem.groups, strict=True))
    cv = StratifiedKFold(5, shuffle=True, random_state=0)
    choices = {"1": np.ones(len(k)), "√k": np.sqrt(k)}
    choices |= {f"√(k + {c} √k)": np.sqrt(k + c * np.sqrt(k)) for c in (2, 4)}
    for name, weights in choices.items():
        by_chance = np.median(k[np.argmax(norms.T / weights, axis=1)])
        model = LatentGroupLassoClassifierCV(eps=0.01, cv=cv, groups=groups, group_weights=weights)
        loss = model.fit(X, y > 0).log_loss_path_.mean(axis=1).min()
        selected = ", ".join(model.active_groups_)
        yield [name, f"{by_chance:.0f}", f"{loss:.2f}", model.get_support().sum(), selected]


if __name__ == "__main__":
    main(p53_weights)
