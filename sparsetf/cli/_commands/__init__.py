"""What differs between the commands: the estimator, and what there is to tell of its work."""

from sparsetf.cli._commands._base import Command as Command
from sparsetf.cli._commands._base import Facts as Facts
from sparsetf.cli._commands._declick import Declick
from sparsetf.cli._commands._declip import Declip
from sparsetf.cli._commands._denoise import Denoise
from sparsetf.cli._commands._separate import Separate

COMMANDS: dict[str, type[Command]] = {
    "denoise": Denoise,
    "declick": Declick,
    "declip": Declip,
    "separate": Separate,
}
