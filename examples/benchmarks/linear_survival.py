"""Cox's model on the real tables that scikit-survival ships, against its own two Cox models.

python examples/benchmarks/linear_survival.py --data DATA
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _tables import main
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler
from sksurv import datasets
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored

from sparsetf import LatentGroupLassoCox, LatentGroupLassoCoxCV

TABLES = {
    "GSE7390": datasets.load_breast_cancer,
    "GBSG2": datasets.load_gbsg2,
    "WHAS500": datasets.load_whas500,
    "veterans": datasets.load_veterans_lung_cancer,
}


def encode(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and dummies without their first level, and the variable behind each column."""
    parts = [pd.get_dummies(table[[name]], drop_first=True) for name in table]
    return np.hstack(parts).astype(float), table.columns.repeat([p.shape[1] for p in parts]).values


def folds(y: np.ndarray, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    return list(StratifiedKFold(5, shuffle=True, random_state=seed).split(y, y[y.dtype.names[0]]))


def concordance(y: np.ndarray, risk: np.ndarray) -> float:
    return concordance_index_censored(*(y[name] for name in y.dtype.names), risk)[0]


def tuned_coxnet(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The coefficients of the lasso whose held-out concordance is best."""
    whole, scores = CoxnetSurvivalAnalysis(l1_ratio=1.0, alpha_min_ratio=0.01).fit(X, y), []
    for train, test in folds(y, 0):
        model = CoxnetSurvivalAnalysis(l1_ratio=1.0, alphas=whole.alphas_).fit(X[train], y[train])
        scores.append([concordance(y[test], model.predict(X[test], a)) for a in whole.alphas_[::4]])
    return whole.coef_[:, 4 * np.mean(scores, axis=0).argmax()]


def survival_tables(_data: Path) -> Iterator[list[object]]:
    yield ["table", "X", "events", "sparsetf", "Coxnet", "difference"]
    for name, load in TABLES.items():
        table, y = load()
        (X, variables), scores = encode(table), []
        for train, test in folds(y, 1) + folds(y, 2):
            scaled = StandardScaler().fit(X[train]).transform(X)
            ours = LatentGroupLassoCoxCV(groups=list(variables), cv=folds(y[train], 0))
            coefs = ours.fit(scaled[train], y[train]).coef_, tuned_coxnet(scaled[train], y[train])
            scores.append([concordance(y[test], scaled[test] @ coef) for coef in coefs])
        scaled = StandardScaler().fit_transform(X)[:, :10]  # few enough to need no penalty
        plain = LatentGroupLassoCox(0.0).fit(scaled, y).coef_
        difference = abs(plain - CoxPHSurvivalAnalysis(ties="efron").fit(scaled, y).coef_).max()
        shape, n_events = "{} × {}".format(*X.shape), y[y.dtype.names[0]].sum()
        means = (f"{mean:.3f}" for mean in np.mean(scores, axis=0))
        yield [name, shape, n_events, *means, f"{difference:.0e}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of grids that end before the best alpha, in both packages
    main(survival_tables)
