"""What happened to a signal's peaks: clipping and what followed it, overflow, or saturation."""

from sparsetf.restoration._declip._detect._damage import Clipping, Damage, assess, usual_levels
from sparsetf.restoration._declip._detect._diagnosis import Diagnosis, diagnose

__all__ = ["Clipping", "Damage", "Diagnosis", "assess", "diagnose", "usual_levels"]
