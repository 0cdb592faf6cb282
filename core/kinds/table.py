"""The kinds, by the names that sets and settings store."""

from ..relief.model import ReliefSet
from .backdrop import Backdrop
from .box import Box
from .panel import Panel
from .room import Room

KINDS: dict[str, Box] = {kind.name: kind for kind in (Box(), Panel(), Room(), Backdrop())}


def kind_of(relief: ReliefSet) -> Box:
    return KINDS[relief.kind]
