"""What an estimator decides for a group of channels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from sparsetf.restoration._recording import Recording
from sparsetf.restoration._running import Span

Findings: TypeAlias = Mapping[str, Sequence[ArrayLike]]


class Plan(NamedTuple):
    """How to restore a group.

    `findings` has a value for each channel, under the name of a fitted attribute. `cautions` are
    for the user, who gets each as a warning, once however many plans have it. `channels`, if
    given, are restored in place of the group's own.
    """

    spans: Sequence[Span]
    findings: Findings
    cautions: Sequence[str] = ()
    channels: Recording | None = None
