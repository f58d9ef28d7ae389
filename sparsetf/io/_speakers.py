"""Which loudspeaker each channel is for.

A position is a bit of WAV's mask, and decoded channels are in the order of those bits. The mask 0
says that the channels are for no loudspeakers, like those of a microphone array.
"""

import struct
from collections.abc import Sequence

NAMES = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
# By the number of channels, what a file that names no speakers is taken to be for.
USUAL = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}
AT_THE_SIDES = (0x607, 0x60F)  # 5.0 and 5.1, which lossy codecs do not tell from the usual ones
# Ogg orders the usual speakers its own way: the decoded channel in each of its places.
OGG_ORDERS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}
LAYOUT_CHUNKS = (b"chan", b"CHAN")  # of CAF and AIFF
_LISTED, _MASKED = 0, 1
# The numbered layouts in those chunks, with a hexadecimal digit for each channel's position.
# 128 is left out: programs differ on whether the sides or the back of that 7.1 come first.
_LAYOUTS = {
    **{108: "0145", 113: "012", 114: "201", 115: "0128", 116: "2018", 117: "01245", 118: "01452"},
    **{119: "02145", 120: "20145", 121: "012345", 122: "014523", 123: "021453", 124: "201453"},
    **{125: "01239a8", 126: "01234567", 127: "26701453", 131: "018", 132: "0145"},
    **{133: "013", 134: "0138", 135: "01345", 136: "0123", 137: "01238"},
}


def arrange(positions: Sequence[int]) -> tuple[int, list[int]]:
    """The mask of `positions` and the order that sorts them; 0 and no change if there is none."""
    order = list(range(len(positions)))
    if len(set(positions) & set(range(len(NAMES)))) < len(positions):
        return 0, order
    return sum(1 << position for position in positions), sorted(order, key=positions.__getitem__)


def layout_positions(chunk: bytes) -> list[int]:
    """The position of each channel in one of `LAYOUT_CHUNKS`; -1 where that is not known."""
    number, n_channels, mask = struct.unpack_from(">HHI", chunk.ljust(8, b"\0"))
    if number == _LISTED:
        return [int.from_bytes(chunk[at : at + 4]) - 1 for at in range(12, len(chunk), 20)]
    if number == _MASKED:
        return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
    return [int(digit, 16) for digit in _LAYOUTS.get(number, "")] or n_channels * [-1]


def sorted_layout(chunk: bytes) -> bytes:
    """One of `LAYOUT_CHUNKS`, as it has to be for the decoded channels."""
    mask, order = arrange(layout_positions(chunk))
    return chunk if order == sorted(order) else struct.pack(">HHII", _MASKED, 0, mask, 0)
