"""Orthonormal wavelets for signals and images."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sparsetf._extras import require
from sparsetf._validation import Array, check_integer
from sparsetf.dictionaries._base import Dictionary

if TYPE_CHECKING:
    import pywt


class WaveletTransform(Dictionary):
    """The discrete wavelet transform of signals or images: an orthonormal basis.

    Coefficients are in Mallat's layout: the approximation comes first, and along each axis the
    finest details fill the second half. The parent of ``(i, j)`` is then ``(i // 2, j // 2)``,
    which is what :meth:`Neighborhood.parent_child` uses. A signal's map has one row. Each side is
    padded with zeros to a multiple of ``2**n_levels``, and is then periodic. It needs the
    ``wavelets`` extra.

    Parameters
    ----------
    wavelet : str, default="sym8"
        The name of an orthogonal wavelet of PyWavelets, such as "haar", "db4" or "coif3".
    n_levels : int, default=None
        Number of scales. By default, as many as leave the approximation about as long as the
        wavelet's filter.
    image_shape : (int, int), default=None
        For images, their height and width. Each signal is then a flattened image.
    shift : int, default=0
        Moves the basis by this many samples along each axis. A denoiser that is given a list of
        transforms with different shifts averages over them, which is cycle spinning.
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import WaveletTransform
    >>> image = np.ones((2, 4))
    >>> WaveletTransform("haar", image_shape=image.shape).analysis(image.ravel())
    array([[2., 2., 0., 0.],
           [0., 0., 0., 0.]])
    """

    def __init__(
        self,
        wavelet: str = "sym8",
        n_levels: int | None = None,
        *,
        image_shape: tuple[int, int] | None = None,
        shift: int = 0,
        output: str = "coefficients",
    ) -> None:
        self.wavelet = wavelet
        self.n_levels = n_levels
        self.image_shape = image_shape
        self.shift = shift
        self.output = output

    def _check_parameters(self) -> tuple[int, int] | None:
        """Refuse what is invalid at any length, and return the shape of an image."""
        _filters(self.wavelet)
        check_integer("shift", self.shift, 0)
        if self.image_shape is None:
            return None
        if np.shape(self.image_shape) != (2,):
            raise ValueError(
                f"image_shape must be (height, width); got {self.image_shape!r}. "
                "Pass the channels of a colour image as separate rows."
            )
        height, width = (check_integer("image_shape", side) for side in self.image_shape)
        return height, width

    def _layout(self, length: int) -> tuple[tuple[int, int], tuple[int, int], int]:
        """The shape of the samples, the shape of the map, and the number of levels."""
        shape = self._check_parameters() or (1, length)
        if shape[0] * shape[1] != length:
            raise ValueError(
                f"With image_shape={shape} each signal is a flattened image of "
                f"{shape[0] * shape[1]} pixels; got {length}. Pass image.ravel(), or "
                "images.reshape(len(images), -1), and reshape the result."
            )
        side = min((n for n in shape if n > 1), default=1)
        n_levels = max(1, (side // (_filters(self.wavelet).dec_len - 1)).bit_length() - 1)
        if self.n_levels is not None:
            n_levels = check_integer("n_levels", self.n_levels, 1, side.bit_length())
        height, width = (n if n == 1 else n + -n % 2**n_levels for n in shape)
        return shape, (height, width), n_levels

    def _steps(self, c: Array, n_levels: int) -> Iterator[tuple[Array, int]]:
        """Each part of the map that is split in two, finest first, and the axis of the split."""
        for level in range(n_levels):
            part = c[: max(1, c.shape[0] >> level), : max(1, c.shape[1] >> level)]
            yield from ((part, axis) for axis in (0, 1) if c.shape[axis] > 1)

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        (height, width), padded, n_levels = self._layout(len(x))
        c = np.zeros(padded, x.dtype)
        c[:height, :width] = x.reshape(height, width)
        c = np.roll(c, -self.shift, (0, 1))
        dwt = require("pywt", "wavelets").dwt
        for part, axis in self._steps(c, n_levels):
            np.concatenate(dwt(part, _filters(self.wavelet), "periodization", axis), axis, out=part)
        return c if out is None else np.positive(c, out=out)

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        (height, width), _, n_levels = self._layout(len(out))
        samples = np.array(c, out.dtype, order="C")
        idwt = require("pywt", "wavelets").idwt
        for part, axis in reversed(list(self._steps(samples, n_levels))):
            part[:] = idwt(*np.split(part, 2, axis), _filters(self.wavelet), "periodization", axis)
        out[:] = np.roll(samples, self.shift, (0, 1))[:height, :width].ravel()
        return out

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        return self._layout(length)[1]

    @property
    def atom_energy(self) -> float:
        self._check_parameters()
        return 1.0

    def noise_coefficients(self, c: Array) -> Array:
        finest = c[len(c) // 2 :, c.shape[1] // 2 :]
        return finest[finest != 0][None] if finest.any() else finest  # the padding has no noise


def _filters(name: object) -> "pywt.Wavelet":
    if isinstance(name, str) and (wavelet := _orthogonal_wavelet(name)):
        return wavelet
    raise ValueError(
        "wavelet must name an orthogonal wavelet of PyWavelets: 'haar', or one of the families "
        f"'db', 'sym' and 'coif', such as 'db4'; got {name!r}."
    )


@lru_cache(maxsize=32)
def _orthogonal_wavelet(name: str) -> "pywt.Wavelet | None":
    pywt = require("pywt", "wavelets")
    # Not the discrete Meyer wavelet, which is only nearly orthogonal.
    is_known = any(name in pywt.wavelist(family) for family in ("haar", "db", "sym", "coif"))
    return pywt.Wavelet(name) if is_known else None
