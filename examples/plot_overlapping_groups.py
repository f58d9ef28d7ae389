"""
Overlapping groups
==================

The features that matter come in runs whose places are unknown. The lasso ignores the runs, and a
group lasso on a fixed partition cuts across them. With ``neighborhood=8`` every run of eight
features is a group, so :class:`~sparsetf.linear_model.LatentGroupLassoCV` can put one anywhere.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf.linear_model import LatentGroupLassoCV

rng = np.random.default_rng(0)
true = np.zeros(240)
for start in (28, 101, 179):
    true[start : start + 8] = rng.choice([-1, 1], 8) * rng.uniform(0.5, 1.5, 8)
X = rng.standard_normal((80, 240))
y = X @ true + 0.5 * rng.standard_normal(80)

search = {"alphas": 20, "eps": 0.01}
models = {
    "Lasso": LatentGroupLassoCV(**search),
    "Disjoint groups of 8": LatentGroupLassoCV(groups=np.arange(240).reshape(-1, 8), **search),
    "Every run of 8": LatentGroupLassoCV(neighborhood=8, **search),
}

# %%

figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(8, 6), layout="constrained")
for ax, (title, model) in zip(axes, models.items(), strict=True):
    coef = model.fit(X, y).coef_
    error = np.linalg.norm(coef - true) / np.linalg.norm(true)
    ax.plot(np.ma.masked_equal(true, 0), ".", color="0.3", label="truth")
    ax.bar(np.arange(240), coef, label="estimate")
    ax.set(title=f"{title}: relative error {error:.2f}", ylabel="Coefficient")
axes[0].legend(loc="upper right")
axes[-1].set_xlabel("Feature")
plt.show()
