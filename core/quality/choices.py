"""Each way of drawing an object at each size on screen, and the chain of them to recommend."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, groupby
from typing import NamedTuple

from ..asset.model import FADE
from ..relief.model import Step

# What it costs to draw, in triangles, as measured on a software rasteriser: a fragment of a mesh, a pixel of the square
# round the far levels, and an instance of those. At 15 pixels across, they then come to 300 triangles.
_FRAGMENT_COST, _FAR_PIXEL_COST, INSTANCE_COST = 0.1, 0.15, 265
# The levels of error that each must save: a doubling of the cost of drawing at one size, a doubling of the object's
# video memory, and one more switch.
_PER_DOUBLING, _PER_MEMORY, _PER_STEP = 4.0, 1.5, 0.5
_UNSEEN_DRIFT, _PER_DRIFT = 0.03, 150  # a greater share shows at a switch, and counts as so many levels of error
# In sunlight, the far levels of a solid lose its small shadows and its highlights. At 32 pixels, its brightness is then
# off by this much more than a mesh LOD's, over its roughness. That was fitted roughly to seven models in three.js.
_SUNLIT_DRIFT, _GLOSSIEST = 0.02, 0.25
_UNNOTICED = 2**20  # bytes, below which a game hardly tells one object's memory from another's
_SOLID_ADDS = 2  # times its source's memory, at most
_PIXELS_PER_TRIANGLE = 4  # from which a mesh is cheap enough to be preferred wherever it is truer and smaller


class Choice(NamedTuple):
    step: Step  # with its video memory if this is the largest size that it is used at
    name: str
    error: float  # as in a `SmallScore`
    triangles: int
    fragments: float = 0  # that a mesh shades
    largest: float = math.inf  # the most pixels across at which it is good enough when it is lit
    drift: float = 0  # the most by which its cover or its brightness is off, from this size down to the next

    @property
    def penalty(self) -> float:
        far = INSTANCE_COST + _FAR_PIXEL_COST * self.step.pixels**2
        cost = far if self.step.way == "far" else self.triangles + _FRAGMENT_COST * self.fragments
        return self.error + _PER_DOUBLING * math.log2(cost) + _PER_DRIFT * max(self.drift - _UNSEEN_DRIFT, 0)

    @property
    def is_good_enough(self) -> bool:
        """By the time that it has half faded in."""
        return self.step.pixels <= self.largest * (1 + FADE) / 2

    def beats(self, other: "Choice") -> bool:
        is_cheap = self.step.way == "mesh" and _PIXELS_PER_TRIANGLE * self.triangles <= self.step.pixels**2
        is_rival = self.step.pixels == other.step.pixels and other.step.way != "source"
        return is_cheap and is_rival and self.error < other.error and self.step.nbytes < other.step.nbytes


def sunlit_drift(roughness: float, pixels: int) -> float:
    """What a solid's far levels drift by, beyond what their base colour shows."""
    return _SUNLIT_DRIFT / max(roughness, _GLOSSIEST) * 32 / pixels


def _starts(choices: list[Choice]) -> list[Choice]:
    return [next(run) for _, run in groupby(choices, key=lambda choice: choice.name)]


def chain_bytes(chain: list[Choice]) -> int:
    """Beside the source."""
    return sum(choice.step.nbytes for choice in chain if choice.step.way != "source")


def _early(chain: list[Choice]) -> list[Choice]:
    """A mesh that is taken at the largest size that was scored may be good enough from a larger one."""
    first = chain[0]
    if first.step.way != "mesh" or not first.step.pixels < first.largest < math.inf:
        return chain
    return [first._replace(step=first.step._replace(pixels=round(first.largest))), *chain[1:]]


def chains(
    choices: list[Choice], budget: float, is_solid: bool, spare: int
) -> Iterator[tuple[list[Choice], float, int]]:
    """All that may be recommended, each with what it loses apart from memory, and with its bytes beside the source."""
    offered = [c for c in choices if c.is_good_enough and not any(other.beats(c) for other in choices)]
    table = {(choice.step.pixels, choice.name): choice for choice in offered}
    sizes = list(dict.fromkeys(choice.step.pixels for choice in choices))
    order = dict.fromkeys(c.name for way in ("source", "mesh", "far") for c in choices if c.step.way == way)
    budget = min(budget, _SOLID_ADDS * choices[0].step.nbytes) if is_solid else budget
    for picked in combinations_with_replacement(order, len(sizes)):
        if all(key in table for key in zip(sizes, picked, strict=True)):
            chosen = [table[key] for key in zip(sizes, picked, strict=True)]
            chain = _starts(chosen)
            if (nbytes := chain_bytes(chain) + spare * (chain[-1].step.way != "far")) <= budget:
                yield _early(chain), sum(choice.penalty for choice in chosen) + _PER_STEP * len(chain), nbytes


def recommend(choices: list[Choice], budget: float, is_solid: bool, spare: int = 0) -> list[Choice]:
    """The first choice of each step, from the source through ever coarser meshes to the far levels.

    `choices` go from the largest size down. `budget` is in bytes, and a chain with no far levels takes `spare` more.
    """

    def total(found: tuple[list[Choice], float, int]) -> float:
        return found[1] + _PER_MEMORY * math.log2(_UNNOTICED + choices[0].step.nbytes + found[2])

    return min(chains(choices, budget, is_solid, spare), key=total, default=([choices[0]], 0, 0))[0]


def in_words(chain: list[Choice], metre_pixels: float) -> str:
    """`metre_pixels` is the object's size on the usual screen, from a metre away."""
    steps = [
        f"{choice.name} from {choice.step.pixels} pixels ({float(f'{metre_pixels / choice.step.pixels:.3g}'):,g} m)"
        for choice in chain
        if choice.step.way != "source"
    ]
    if not steps:
        return "Keep the source at every size. Nothing that fits the budget is worth its cost."
    line = f"Use the source from close by, then {', then '.join(steps)}."
    if chain[-1].step.way == "mesh":
        return f"{line} A plain mesh is the better choice at every size."
    return line + " Before the far levels, a plain mesh is the better choice." * any(
        c.step.way == "mesh" for c in chain
    )
