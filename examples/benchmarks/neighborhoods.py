"""What a neighborhood adds to each stage of the denoiser, on speech and music in white noise."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
from _tables import main

from sparsetf import GaborTransform, WGLDenoiser
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr

ALPHAS = (0.7, 0.9, 1.1, 1.35, 1.65, 2.0, 2.5)
NEIGHBORHOODS = [(1, 5), (3, 3), (3, 7)]
WINDOWS = {"speech": 512, "music": 4096}


def best_sdr(clean: list[np.ndarray], neighborhoods: Sequence[tuple], **settings: object) -> float:
    noisy = add_noise(clean, snr=5)
    return max(
        sdr(clean, WGLDenoiser(alpha=alpha, neighborhood=box, **settings).fit_transform(noisy))
        for alpha, box in product(ALPHAS, neighborhoods)
    )


def neighborhood_by_stage(data: Path) -> Iterator[Sequence[str]]:
    recordings = {
        kind: [soundfile.read(path, 2**17)[0] for path in sorted((data / kind).glob("*.flac"))]
        for kind in WINDOWS
    }
    yield "pipeline", *(f"{kind}: alone, with neighbors" for kind in WINDOWS)
    for name, shrinkage, has_one_frame, wiener in [
        ('`"wgl"` in one Gabor frame, as in the papers', "wgl", True, False),
        ('`"pew"` in one frame', "pew", True, False),
        ('`"pew"` in three frames', "pew", False, False),
        ("the same, then Wiener filtering: the default", "pew", False, True),
    ]:
        cells = []
        for kind, clean in recordings.items():
            dictionary = GaborTransform(WINDOWS[kind]) if has_one_frame else "auto"
            alone, social = (
                best_sdr(clean, boxes, shrinkage=shrinkage, dictionary=dictionary, wiener=wiener)
                for boxes in ([(1, 1)], NEIGHBORHOODS)
            )
            cells.append(f"{alone:.1f}, {social:.1f}")
        yield name, *cells


if __name__ == "__main__":
    main(neighborhood_by_stage)
