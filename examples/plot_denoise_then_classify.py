"""
A denoiser in a Pipeline
========================

A classifier learns four chords from quiet recordings, and then meets noisier ones. With
:class:`~sparsetf.WGLDenoiser` in front of its features, it sees much the same thing either way.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer

from sparsetf import GaborTransform, WGLDenoiser
from sparsetf.datasets import add_noise

RATE, LENGTH = 8000, 2048
CHORDS = np.array([(0, 4, 7), (0, 3, 7), (0, 3, 6), (0, 5, 7)])
rng = np.random.default_rng(0)


def make_chords(n_signals: int) -> tuple[np.ndarray, np.ndarray]:
    labels = rng.integers(len(CHORDS), size=n_signals)
    pitches = 880 * 2 ** ((CHORDS[labels] + rng.normal(0, 0.15, (n_signals, 3))) / 12)
    phases = (
        2 * np.pi * (pitches[..., None] * np.arange(LENGTH) / RATE + rng.random((n_signals, 3, 1)))
    )
    return np.sum(rng.uniform(0.4, 1, (n_signals, 3, 1)) * np.sin(phases), axis=1), labels


def features_and_classifier() -> list:
    return [GaborTransform(256, output="magnitude"), Normalizer(), LogisticRegression(C=30)]


pipelines = {
    "features, classifier": make_pipeline(*features_and_classifier()),
    "denoiser, features, classifier": make_pipeline(WGLDenoiser(), *features_and_classifier()),
}
(X_train, y_train), (X_test, y_test) = make_chords(60), make_chords(60)
snrs = [10, 0, -5, -10]

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for name, pipeline in pipelines.items():
    pipeline.fit(add_noise(X_train, 20), y_train)
    accuracies = [pipeline.score(add_noise(X_test, snr, random_state=1), y_test) for snr in snrs]
    print(name, np.round(accuracies, 2))
    ax.plot(snrs, accuracies, "o-", label=name)
ax.set(xlabel="SNR of the test signals (dB)", ylabel="Accuracy")
ax.legend()
plt.show()
