"""The resamplers of Oliveira's chapter 4, for a panel that is warped onto its own plane. None needs a depth test.

`source` is samples (rows, columns, SIZE) with depth as their second number. `warp` takes (column, row, depth, 1) to
(column * t, row * t, pseudodepth * t, t) in the target. `image` is samples (height, width, SIZE), all unwritten.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.height_field import HeightField
from ..relief.payload import DRAWN_COVERAGE, EMPTY, NO_COVERAGE, PAYLOAD, TEXEL_WORDS, texels_of
from ..runtime.jit import f32, inline, kernel
from .spans import PSEUDODEPTH, ROW, SIZE, VALUES, centres, in_order, is_written, resample_span
from .targets import Target

_PLAIN, _COMPENSATED, _ASYMMETRIC = range(3)


@inline
def _warped(warp: Array, k: int, column: int, row: int, depth: float) -> float:
    along = warp[k, 0] * f32(column) + warp[k, 1] * f32(row) + warp[k, 2] * depth + warp[k, 3]
    return along / (warp[3, 2] * depth + warp[3, 3])


@inline
def _epipole(warp: Array, k: int, spans: int) -> int:
    """The column (k = 0) or row (k = 1) that depth does not move. It is at infinity in an orthographic view."""
    place = (warp[k, 2] * warp[3, 3] - warp[k, 3] * warp[3, 2]) / (warp[k, k] * max(warp[3, 2], 1e-20))
    return int(min(max(place, 0), spans))


@inline
def _warp_row(source: Array, warp: Array, row: int, samples: Array, columns: Array) -> None:
    """A row with its final rows and pseudodepths in `samples`, and its final columns in `columns`."""
    for u in range(len(columns)):
        depth = source[row, u, PSEUDODEPTH]
        for k in range(VALUES, SIZE):
            samples[u, k] = source[row, u, k]
        samples[u, ROW], samples[u, PSEUDODEPTH] = _warped(warp, 1, u, row, depth), _warped(warp, 2, u, row, depth)
        columns[u] = _warped(warp, 0, u, row, depth)


@inline
def _join(above: Array, below: Array, backwards: bool, smooth: bool, line: Array) -> None:
    if is_written(above) and is_written(below):
        resample_span(above, below, above[ROW], below[ROW], backwards, smooth, line)


@inline
def _final_row(sample: Array, warp: Array, row: int, variant: int) -> None:
    """Turn what the first pass has interpolated into a final row and pseudodepth."""
    if variant != _ASYMMETRIC and is_written(sample):
        depth = sample[PSEUDODEPTH]
        if (
            variant == _COMPENSATED
        ):  # the depth that keeps a span straight is the one whose pseudodepth is linear along it
            depth = (warp[2, 3] - sample[PSEUDODEPTH] * warp[3, 3]) / (sample[PSEUDODEPTH] * warp[3, 2] - warp[2, 2])
        sample[ROW], sample[PSEUDODEPTH] = _warped(warp, 1, 0, row, depth), _warped(warp, 2, 0, row, depth)


@kernel
def _two_pass(source: Array, warp: Array, variant: int, smooth: bool, image: Array) -> None:
    """All rows, then all columns (4.1). The plain variant interpolates depth linearly, which bends lines (4.1.1.3)."""
    rows, count = source.shape[0], source.shape[1]
    samples, columns = np.empty((count, SIZE), np.float32), np.empty(count, np.float32)
    between = np.zeros((rows, image.shape[1], SIZE), np.float32)
    between[:, :, PSEUDODEPTH] = EMPTY
    epipole = _epipole(warp, 0, count - 1)
    for row in range(rows):
        _warp_row(source, warp, row, samples, columns)
        spans = source[row] if variant == _PLAIN else samples
        for turn in range(count - 1):
            u = in_order(turn, count - 1, epipole)
            resample_span(spans[u], spans[u + 1], columns[u], columns[u + 1], u >= epipole, smooth, between[row])
        for x in range(image.shape[1]):
            _final_row(between[row, x], warp, row, variant)
    epipole = _epipole(warp, 1, rows - 1)
    for turn in range(rows - 1):
        row = in_order(turn, rows - 1, epipole)
        for x in range(image.shape[1]):
            _join(between[row, x], between[row + 1, x], row >= epipole, smooth, image[:, x])


@kernel
def _pipelined(source: Array, warp: Array, smooth: bool, image: Array) -> None:
    """Each span goes to its final rows at once (4.2), before a later span of its row can overwrite it."""
    rows, count, width = source.shape[0], source.shape[1], image.shape[1]
    samples, columns = np.empty((count, SIZE), np.float32), np.empty(count, np.float32)
    lines = np.zeros((2, width, SIZE), np.float32)
    column_epipole, row_epipole = _epipole(warp, 0, count - 1), _epipole(warp, 1, rows - 1)
    for first, step in ((0, 1), (rows - 1, -1)):
        lines[:, :, PSEUDODEPTH] = EMPTY
        for row in range(first, row_epipole + step, step):
            line, before = lines[row & 1], lines[~row & 1]
            above, below = (before, line) if step > 0 else (line, before)
            line[:, PSEUDODEPTH] = EMPTY
            _warp_row(source, warp, row, samples, columns)
            for turn in range(count - 1):
                u = in_order(turn, count - 1, column_epipole)
                resample_span(samples[u], samples[u + 1], columns[u], columns[u + 1], u >= column_epipole, smooth, line)
                # A smooth texel is complete only when the spans have passed its far edge.
                lag = f32(smooth) * f32(0.5 if u >= column_epipole else -0.5)
                for x in range(*centres(columns[u] + lag, columns[u + 1] + lag, width)):
                    _join(above[x], below[x], step < 0, smooth, image[:, x])
            for x in range(*centres(columns[column_epipole] - 1, columns[column_epipole] + 1, width)):
                _join(above[x], below[x], step < 0, smooth, image[:, x])


@inline
def _draw_triangle(samples: Array, columns: Array, corners: tuple[int, int, int], lines: Array, image: Array) -> None:
    """Edges that run forward bound it above, and the others below. One that faces away has them the wrong way round."""
    for k in range(3):
        a, b = corners[k], corners[(k + 1) % 3]
        resample_span(samples[a], samples[b], columns[a], columns[b], False, False, lines[0])
        resample_span(samples[b], samples[a], columns[b], columns[a], False, False, lines[1])
    places = columns[corners[0]], columns[corners[1]], columns[corners[2]]
    for x in range(*centres(min(places), max(places), image.shape[1])):
        _join(lines[0, x], lines[1, x], False, False, image[:, x])


@kernel
def _mesh(source: Array, warp: Array, image: Array) -> None:
    """Two triangles between each four texels (4.3)."""
    rows, count = source.shape[0], source.shape[1]
    samples, columns = np.empty((2 * count, SIZE), np.float32), np.empty(2 * count, np.float32)
    lines = np.zeros((2, image.shape[1], SIZE), np.float32)
    column_epipole, row_epipole = _epipole(warp, 0, count - 1), _epipole(warp, 1, rows - 1)
    for strip in range(rows - 1):
        row = in_order(strip, rows - 1, row_epipole)
        _warp_row(source, warp, row, samples[:count], columns[:count])
        _warp_row(source, warp, row + 1, samples[count:], columns[count:])
        for turn in range(count - 1):
            u = in_order(turn, count - 1, column_epipole)
            _draw_triangle(samples, columns, (u, u + 1, count + u + 1), lines, image)
            _draw_triangle(samples, columns, (u, count + u + 1, count + u), lines, image)


def source_samples(heights: HeightField) -> Array:
    """The samples of a `payload_field`, with a ring around them that has no coverage."""
    padded = np.pad(heights.images["payload"], ((1, 1), (1, 1), (0, 0)), "edge")
    padded.view(PAYLOAD)["coverage"][np.pad(heights.coverage == 0, 1, constant_values=True)] = NO_COVERAGE
    samples = np.zeros((*padded.shape[:2], SIZE), np.float32)
    samples[..., PSEUDODEPTH] = np.pad(heights.depth, 1, "reflect", reflect_type="odd")
    samples[..., VALUES:] = padded[..., : SIZE - VALUES]
    return samples


def resample(source: Array, target: Target, method: str, smooth: bool = True) -> Array:
    """The image of a target from `panel_target`, as `Prewarper.warp` gives it."""
    from_samples = np.array([(1, 0, 0, -0.5), (0, 1, 0, -0.5), (0, 0, -1, 0), (0, 0, 0, 1)])
    warp = (target.warp @ from_samples).astype(np.float32)
    image = np.zeros((*target.size[::-1], SIZE), np.float32)
    image[..., PSEUDODEPTH] = EMPTY
    if method == "mesh":
        _mesh(source, warp, image)
    elif method == "pipelined":
        _pipelined(source, warp, smooth, image)
    else:
        _two_pass(source, warp, ("two-pass", "compensated", "asymmetric").index(method), smooth, image)
    payload: Array = np.empty(image.shape[:2], PAYLOAD)
    payload[..., None].view(np.uint8)[..., : SIZE - VALUES] = image[..., VALUES:] + np.float32(0.5)
    payload["opacity"] = NO_COVERAGE
    packed = np.full((*image.shape[:2], TEXEL_WORDS), EMPTY, np.float32)
    texels, is_drawn = texels_of(packed), payload["coverage"] >= DRAWN_COVERAGE
    texels["pseudodepth"][is_drawn] = image[is_drawn, PSEUDODEPTH]
    texels["payload"][is_drawn] = payload[is_drawn]
    return packed
