"""Mains hum: steady lines at the multiples of one frequency, which drifts a little."""

from sparsetf.restoration._findings._hum._survey import MAINS, Hum, WithoutHum, find_hum

__all__ = ["MAINS", "Hum", "WithoutHum", "find_hum"]
