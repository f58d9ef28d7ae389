"""
Survival with overlapping pathways
==================================

Of 40 pathways that share their genes, two decide how long a patient lives, and about a third of the
patients are censored. :class:`~sparsetf.LatentGroupLassoCoxCV` selects whole pathways by name. The
path shows where each one enters, and the predicted survival curves are set against Kaplan and
Meier's estimates (pale) for new patients. The penalty shrinks the effects, so the predicted curves
lie closer together. The data are generated.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import LatentGroupLassoCox, LatentGroupLassoCoxCV

rng = np.random.default_rng(0)
pathways = {f"pathway {k}": rng.choice(300, rng.integers(8, 20), replace=False) for k in range(40)}
causes, effects = ["pathway 3", "pathway 17"], np.zeros(300)
for name in causes:
    effects[pathways[name]] += rng.choice([-0.3, 0.3], len(pathways[name]))
X = rng.standard_normal((600, 300))
life, followed = rng.exponential(5 * np.exp(-X @ effects)), rng.exponential(15, 600)
y = np.c_[np.minimum(life, followed), life < followed]  # years, and whether they ended in death
train, test = slice(300), slice(300, None)

# Genes in no pathway are left out, or they would compete with the pathways one by one.
grouping = {"groups": pathways, "ungrouped": "drop"}
model = LatentGroupLassoCoxCV(alphas=30, eps=0.1, selection="1se", **grouping)
model.fit(X[train], y[train])
print("Selected:", ", ".join(model.active_groups_))
print(f"Concordance on new patients: {model.score(X[test], y[test]):.2f}")

path = LatentGroupLassoCox(**grouping).path(X[train], y[train], alphas=model.alphas_)
print("First to enter:", list(path.entry_alphas)[:3])

# %%

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, norms in zip(path.group_names, path.group_norms, strict=True):
    style = {"label": name} if name in causes else {"color": "0.8", "zorder": 0}
    left.plot(path.alphas, norms, **style)
left.axvline(model.alpha_, color="k", linestyle=":", label="chosen alpha")
left.set(xlabel="alpha", ylabel="Norm of the pathway's coefficients", title="The path")
left.invert_xaxis()
left.legend()

years, thirds = np.linspace(0, 15, 200), np.array_split(model.predict(X[test]).argsort(), 3)
for risk, patients in zip(["low", "middle", "high"], thirds, strict=True):
    curves = model.predict_survival_function(X[test][patients], years)
    (line,) = right.plot(years, curves.mean(axis=0), label=f"{risk} risk")
    time, died = y[test][patients][y[test][patients, 0].argsort()].T
    observed = np.cumprod(1 - died / np.arange(len(time), 0, -1))
    right.step(time, observed, where="post", color=line.get_color(), alpha=0.4)
right.set(xlim=(0, 15), xlabel="Years", ylabel="Share alive", title="Predicted, and observed")
right.legend()
plt.show()
