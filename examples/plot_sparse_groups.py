"""
Overlapping groups and the sparse-group penalty
===============================================

The features that matter lie in three runs whose places are unknown, and only half of each run is
used. The lasso ignores the runs, and a group lasso on a fixed partition cuts across them. With
``neighborhood=12`` every run of twelve features is a group, so
:class:`~sparsetf.linear_model.LatentGroupLassoCV` can put one anywhere. ``l1_ratio`` lets it also
drop features within the runs that it selects. Every alpha is chosen by cross-validation.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf.linear_model import LatentGroupLassoCV

rng = np.random.default_rng(0)
true = np.zeros(240)
for start in (30, 101, 175):
    used = start + rng.choice(12, 6, replace=False)
    true[used] = rng.choice([-1, 1], 6) * rng.uniform(0.5, 1.5, 6)
X = rng.standard_normal((100, 240))
y = X @ true + rng.standard_normal(100)

search = {"alphas": 30, "eps": 0.003, "selection": "1se"}
models = {
    "Lasso": LatentGroupLassoCV(**search),
    "Disjoint groups of 12": LatentGroupLassoCV(groups=np.arange(240) // 12, **search),
    "Every run of 12": LatentGroupLassoCV(neighborhood=12, **search),
    "Every run of 12, l1_ratio=0.8": LatentGroupLassoCV(neighborhood=12, l1_ratio=0.8, **search),
}

# %%

figure, axes = plt.subplots(4, sharex=True, sharey=True, figsize=(8, 7.5), layout="constrained")
for ax, (title, model) in zip(axes, models.items(), strict=True):
    coef = model.fit(X, y).coef_
    error = np.linalg.norm(coef - true) / np.linalg.norm(true)
    ax.plot(np.ma.masked_equal(true, 0), ".", color="0.3", label="truth")
    ax.bar(np.arange(240), coef, label="estimate")
    summary = f"{np.count_nonzero(coef)} features, relative error {error:.2f}"
    ax.set(title=f"{title}: {summary}", ylabel="Coefficient")
axes[0].legend(loc="upper right")
axes[-1].set_xlabel("Feature")
plt.show()
