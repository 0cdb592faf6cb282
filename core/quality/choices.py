"""Each way of drawing an object at each size on screen, and the chain of them to recommend."""

import math
from itertools import combinations_with_replacement, groupby
from typing import NamedTuple

from ..relief.model import Step

# What a pixel costs to draw, in triangles. The far levels' is measured, on a software rasteriser, as is the ratio of
# the near levels' to that.
_PIXEL_COSTS = {"source": 0.05, "mesh": 0.05, "near": 2.0, "far": 0.15}
# What an instance of the shader costs besides. At 15 pixels across, the far levels then come to the 300 triangles
# that they were measured at.
INSTANCE_COST = 265
# The levels of error that each must save: a doubling of the cost of drawing, a megabyte, and one more switch.
_PER_DOUBLING, _PER_MEGABYTE, _PER_STEP = 1.5, 0.05, 0.5


class Choice(NamedTuple):
    step: Step
    name: str
    error: float  # as in a `SmallScore`
    nbytes: int  # of video memory, if this is the largest size that it is used at
    triangles: int

    @property
    def penalty(self) -> float:
        cost = INSTANCE_COST if self.step.way in ("near", "far") else self.triangles
        return self.error + _PER_DOUBLING * math.log2(cost + _PIXEL_COSTS[self.step.way] * self.step.pixels**2)


def _starts(choices: list[Choice]) -> list[Choice]:
    return [next(run) for _, run in groupby(choices, key=lambda choice: choice.name)]


def chain_bytes(chain: list[Choice]) -> int:
    """Without the source, which the game has in any case."""
    return sum(choice.nbytes for choice in chain if choice.step.way != "source")


def recommend(choices: list[Choice], budget: float) -> list[Choice]:
    """The first choice of each step. `choices` go from the largest size down, and `budget` is in bytes.

    A chain goes from the source through ever coarser meshes to the far levels, with the near levels anywhere between.
    """
    table = {(choice.step.pixels, choice.name): choice for choice in choices}
    sizes = list(dict.fromkeys(pixels for pixels, _ in table))
    names = {way: list(dict.fromkeys(c.name for c in choices if c.step.way == way)) for way in _PIXEL_COSTS}
    best, least = list[Choice](), math.inf
    for place in range(len(names["mesh"]) + 1):
        order = [*names["source"], *names["mesh"][:place], *names["near"], *names["mesh"][place:], *names["far"]]
        for picked in combinations_with_replacement(order, len(sizes)):
            if all(key in table for key in zip(sizes, picked, strict=True)):
                chosen = [table[key] for key in zip(sizes, picked, strict=True)]
                chain = _starts(chosen)
                extras = _PER_MEGABYTE * chain_bytes(chain) / 2**20 + _PER_STEP * len(chain)
                total = sum(choice.penalty for choice in chosen) + extras
                if chain_bytes(chain) <= budget and total < least:
                    best, least = chain, total
    return best


def in_words(chain: list[Choice]) -> str:
    steps = [f"{choice.name} from {choice.step.pixels} pixels" for choice in chain if choice.step.way != "source"]
    if not steps:
        return "Keep the source at every size. Nothing that fits the budget is worth its cost."
    line = f"Use the source from close by, then {', then '.join(steps)}."
    if not any(choice.step.way in ("near", "far") for choice in chain):
        return f"{line} A plain mesh is the better choice at every size."
    meshes = [number for number, choice in enumerate(chain) if choice.step.way == "mesh"]
    if meshes and meshes[-1] + 1 < len(chain):
        ends = chain[meshes[0]].step.pixels, chain[meshes[-1] + 1].step.pixels
        line += " From {} down to {} pixels, a plain mesh is the better choice.".format(*ends)
    return line
