"""Mains hum: steady lines at the multiples of one frequency, which drifts a little."""

from sparsetf.restoration._denoise._hum._parameter import (
    HumLike,
    check_hum,
    remove_hum,
    without_hum,
)

__all__ = ["HumLike", "check_hum", "remove_hum", "without_hum"]
