"""Give cards an alpha that covers as much as the relief does, at every size, under plain mipmaps and an alpha test.

The finest mipmap decides only which side of the cutoff each of its pixels lies on. How far from it they lie is free,
and that decides the coarser mipmaps. It is found by gradient descent, in which the mesh is drawn as an engine draws it
and compared with the relief's own pictures (after Hasselgren and others, 2021).
"""

import numpy as np

from ..geometry.vectors import Array
from ..progress import Job, Progress
from ..relief.color import halved, to_bytes
from ..runtime.jit import kernel
from .engine import MISSED, SAMPLES, Mipmaps, fragments_of, look_up, mipmaps_of, tap
from .likeness import Album
from .model import CUTOFF, Mesh, Part

_CLEARANCE = 0.04  # by which the finest alpha stays off the cutoff, so that block compression does not cross it
_MOST_PIXELS = 512 * 512  # of the finest mipmap that is fitted
_SMALLEST = 16  # pixels across
_ROUNDS = 30
_STEP = 0.02  # of alpha, in the first round
_NEGLIGIBLE = 0.02  # a gradient so small is noise
_SOFTNESS = 0.12  # the alphas this near to the cutoff are those that a wrong pixel moves most


@kernel
def _add_gradient(
    fragments: Array, alpha: Array, is_bare: Array, wanted: Array, layout: Array, gradient: Array
) -> None:
    """Share each pixel's excess of coverage among its fragments, most to those whose alpha is nearest to the cutoff.

    `is_bare` (pixels, samples) is false where the body is. As the shares add up to 1, no excess is left in the end.
    """
    shares, totals, is_open = np.zeros_like(alpha), np.full_like(wanted, 1e-3), is_bare.copy()
    for index in range(len(fragments)):
        pixel, nearness = fragments[index].pixel, np.exp(-abs(alpha[index] - CUTOFF) / _SOFTNESS)
        for k in range(len(SAMPLES)):
            if fragments[index].heights[k] > MISSED and is_bare[pixel, k]:
                shares[index] += nearness
                is_open[pixel, k] &= alpha[index] < CUTOFF
        totals[pixel] += shares[index]
    for index in range(len(fragments)):
        pixel = fragments[index].pixel
        excess = 1 - is_open[pixel].sum() / len(SAMPLES) - wanted[pixel]
        for number in range(8):
            place, weight = tap(layout, fragments[index], number)
            gradient[place] += weight * excess * shares[index] / totals[pixel]


def _compare(
    mesh: Mesh, alpha: Mipmaps, album: Album, shrink: int, random: np.random.Generator, gradient: Array
) -> None:
    """From one direction, at a size `shrink` times smaller than the album's."""
    number, (x, y) = int(random.integers(album.count)), random.integers(shrink, size=2)
    side = album.pixels // shrink + 1
    wanted = np.zeros((side * shrink, side * shrink), np.float32)
    wanted[y : y + album.pixels, x : x + album.pixels] = album.coverage(number)
    while len(wanted) > side:
        wanted = halved(wanted)
    screen = album.screen(number)
    screen[:2, 3] += x, y
    is_bare = np.ones((side * side, len(SAMPLES)), bool)
    *body, cards = (fragments_of(part, screen / shrink, side, alpha.layout[0, 1:]) for part in mesh)
    for fragments in body:
        hit, sample = np.nonzero(fragments["heights"] > MISSED)
        is_bare[fragments["pixel"][hit], sample] = False
    _add_gradient(cards, look_up(*alpha, cards)[:, 0], is_bare, wanted.ravel(), alpha.layout, gradient)


def _descend(mesh: Mesh, album: Album, pixels: int, alpha: Array, bounds: list[Array]) -> Job[Array]:
    """Each mipmap takes steps of its own, by Adam's rule (Kingma and Ba, 2015), and passes them to the finest."""
    random, layout = np.random.default_rng(0), mipmaps_of(alpha).layout
    mean, square = np.zeros((2, layout[:, 1:].prod(1).sum()), np.float32)
    sizes = [pixels >> halvings for halvings in range(max(pixels // _SMALLEST, 1).bit_length())]
    for turn in range(_ROUNDS):
        yield Progress(turn / _ROUNDS, "Fitting the cards' alpha")
        mipmaps, gradient = mipmaps_of(alpha), np.zeros_like(mean)
        for views, size in enumerate(sizes, 2):  # a small picture tells less
            for _ in range(views):
                _compare(mesh, mipmaps, album, album.pixels // size, random, gradient)
        mean += (gradient - mean) * np.float32(0.3)
        square += (gradient**2 - square) / np.float32(turn + 1)
        steps = Mipmaps((mean / (np.sqrt(square) + np.float32(_NEGLIGIBLE)))[:, None], layout)
        change = steps.image(len(layout) - 1)
        for number in range(len(layout) - 2, -1, -1):
            change = steps.image(number) + change.repeat(2, 0).repeat(2, 1)
        alpha = np.clip(alpha - np.float32(_STEP * (1 - turn / _ROUNDS)) * change, *bounds)
    return alpha


def fitted_alpha(mesh: Mesh, album: Album, pixels: int) -> Job[Part]:
    """The cards, which are a mesh's last part and have their true coverage as alpha, for sizes from `pixels` down."""
    cards = mesh[-1]
    coverage = cards.images["color"][..., 3:] / np.float32(255)
    low = np.where(coverage >= CUTOFF, np.float32(CUTOFF + _CLEARANCE), np.float32(0))
    high = np.where(coverage >= CUTOFF, np.float32(1), np.float32(CUTOFF - _CLEARANCE))
    alpha, block = np.clip(coverage, low, high), 1
    before, floor, ceiling = alpha, low, high
    while before.size > _MOST_PIXELS:
        before, floor, ceiling = map(halved, (before, floor, ceiling))
        block *= 2
    after = yield from _descend(mesh, album, pixels, before, [floor, ceiling])
    # Within each block, all pixels go the same share of the way to their bounds.
    share = (after - before) / np.maximum(np.where(after > before, ceiling - before, before - floor), 1e-6)
    share = share.repeat(block, 0).repeat(block, 1)
    alpha += share * np.where(share > 0, high - alpha, alpha - low)
    color = np.dstack([cards.images["color"][..., :3], to_bytes(alpha)])
    return cards._replace(images=cards.images | {"color": color})
