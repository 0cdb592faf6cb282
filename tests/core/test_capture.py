import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.capture.box import check_memory, tight_rotation
from relief_textures.core.capture.raster import MAX_SLOPE, rasterize, sample_rays
from relief_textures.core.errors import ReliefError
from relief_textures.core.geometry.vectors import transform
from relief_textures.core.geometry.views import basis
from relief_textures.core.relief.color import decode_normals, from_srgb
from relief_textures.core.relief.model import FACES
from support.shapes import box, capture_triangles, drawn, rod, sheet, sphere, square

TOP = 4


@given(st.integers(0, 10**6), st.sampled_from([0.05, 1.0, 12.0]), st.sampled_from(FACES[::2]))
def test_a_triangle_keeps_its_area_centroid_and_plane(seed, size, face):
    random = np.random.default_rng(seed)
    corners = (random.uniform(0, 16 - size, 3) + random.uniform(0, size, (1, 3, 3))).astype(np.float32)
    normal = np.cross(*(corners[0, 1:] - corners[0, 0]).astype(float))
    ((surfels, samples, _),) = rasterize(corners, face, (16, 16))
    if np.abs(normal).max() > MAX_SLOPE * abs(normal[face.axis]):
        assert not len(surfels)
        return
    assert surfels["area"].sum() == pytest.approx(abs(normal[face.axis]) / 2, rel=1e-3)
    centroid = [np.average(surfels[name], weights=surfels["area"]) for name in ("u", "v", "depth")]
    assert centroid == pytest.approx(corners[0].mean(0)[[face.u_axis, face.v_axis, face.axis]], abs=1e-3)
    points = sample_rays(corners, samples, np.zeros(len(samples), np.uint8))[:, 0].reshape(len(surfels), -1, 3)
    assert np.abs((points - corners[0, 0]) @ normal).max() < 1e-4 * np.linalg.norm(normal)
    assert np.abs(points[..., face.u_axis] - (surfels["dexel"] % 16 + 0.5)[:, None]).max() < 0.51


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_any_triangle_soup_gives_sound_textures(seed, count):
    random = np.random.default_rng(seed)
    soup = random.integers(0, 5, (count, 3, 3)) / 4 if seed % 2 else random.random((count, 3, 3))
    relief = capture_triangles([soup, square(0.5, 0, 0.2)], 16, layers=seed % 4)
    for texture in (texture for level in relief.levels for texture in level):
        assert (np.diff(texture.dexel) >= 0).all() and texture.color[:, 3].all()
        assert texture.layer_count <= (seed % 4 or 32)
        neighbors = texture.neighbors
        linked = np.flatnonzero(neighbors[:, 0] >= 0)
        assert (np.abs(texture.depth[neighbors[linked, 0]] - texture.depth[linked]) < 16).all()


def test_a_sphere_lies_on_its_radius_with_its_colours_and_normals():
    relief = capture_triangles(sphere(rings=96), 64)
    assert relief.layer_count == 1
    for texture in relief.levels[0]:
        points = transform(relief.grid.to_object, texture.points)
        assert np.abs(np.linalg.norm(points, axis=1) - 1).max() < 0.1 * relief.grid.texel
        assert np.abs(from_srgb(texture.color[:, :3] / 255) - (points / 4 + 0.5)).max() < 0.012
        assert (decode_normals(texture.normal) * points).sum(1).min() > np.cos(np.radians(3))


def test_a_face_keeps_only_what_it_sees_best_and_a_rim():
    relief = capture_triangles(sphere(), 64)
    for texture in relief.levels[0]:
        normals = np.abs(transform(relief.grid.to_object, texture.points))
        assert (normals[:, texture.face.axis] > 0.75 * normals.max(1)).mean() > 0.95


@pytest.mark.parametrize("flipped", [False, True])
def test_a_shallow_ramp_has_no_steps_whatever_its_winding(flipped):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 24)] * 2)
    triangles = sheet(np.dstack([x, y, 0.01 * x]))
    triangles[:: 2 if flipped else len(triangles) + 1] = triangles[:: 2 if flipped else len(triangles) + 1, ::-1]
    relief = capture_triangles(triangles, 128)
    points = drawn(relief)
    assert len(points) >= 2 * 0.995 * 128**2
    assert np.abs(points[:, 2] - 0.01 * points[:, 0]).max() < 0.001 * relief.grid.texel


def test_nothing_is_averaged_or_linked_across_an_edge_at_any_level():
    relief = capture_triangles(
        [square(0), square(1.5, -0.43, 0.37)], 64, color=lambda p: np.repeat(p[:, 2:] > 0.5, 3, 1)
    )
    for level in relief.levels:
        top = level[TOP]
        height = transform(top.grid.to_object, top.points)[:, 2]
        assert np.minimum(np.abs(height), np.abs(height - 1.5)).max() < 1e-3
        assert np.array_equal(top.color[:, 0], 255 * (height > 0.5))
        assert (np.abs(height[top.neighbors] - height[:, None])[top.neighbors >= 0] < 1e-3).all()
        upper = top.color[height > 0.5, 3].sum() / 255 * top.grid.texel**2
        assert upper == pytest.approx(0.8**2, rel=0.05)


def test_layers_are_added_while_they_reveal_surface():
    shelves = [square(z) for z in (0, 0.6, 1.2)]
    assert capture_triangles(shelves, 32).layer_count == 3
    assert capture_triangles(shelves, 32, layers=2).layer_count == 2


def test_nothing_is_kept_from_a_sealed_interior():
    relief = capture_triangles([box((-1, -1, -1), (1, 1, 1)), sphere(0.8)], 32)
    assert [len(texture) for texture in relief.levels[0]] == [32 * 32] * 6


def test_what_is_behind_a_cut_out_is_captured():
    relief = capture_triangles(
        [box((-1, -1, -1), (1, 1, 1)), sphere(0.3)],
        32,
        opaque=lambda p: np.hypot(p[:, 0], p[:, 1]) > 0.5 * (p[:, 2] > 0.9),
    )
    points = drawn(relief)
    near_axis = points[np.hypot(points[:, 0], points[:, 1]) < 0.2, 2]
    assert near_axis.max() == pytest.approx(0.3, abs=0.02)


def test_a_sheet_has_both_sides():
    level = capture_triangles(square(0), 16).levels[0]
    assert [len(texture) for texture in level] == [0, 0, 0, 0, 256, 256]
    assert decode_normals(level[4].normal)[:, 2].min() > 0.99 and decode_normals(level[5].normal)[:, 2].max() < -0.99


def test_a_wire_is_unbroken_and_as_faint_as_it_is_thin_at_every_level():
    wire = rod((-1, -0.4, -0.7), (1, 0.5, 0.6), 0.002)
    relief = capture_triangles(wire, 128)
    for level in relief.levels:
        grid = level[0].grid
        along = np.sort(np.concatenate([texture.points[:, 0] for texture in level])) * grid.texel + grid.origin[0]
        assert np.diff([-1, *along, 1]).max() < 1.1 * grid.texel
        assert all(texture.soft.all() for texture in level)
        # Each of its six sides is stored once, on the face that sees it best.
        across = np.cross(wire[:, 1] - wire[:, 0], wire[:, 2] - wire[:, 0]) / 2
        stored = sum(texture.color[:, 3].sum() for texture in level) / 255 * grid.texel**2
        assert stored == pytest.approx(np.abs(across).max(1).sum(), rel=0.25)


def test_a_pattern_finer_than_a_texel_comes_out_grey():
    relief = capture_triangles(
        square(0), 32, color=lambda p: np.repeat(np.floor(p[:, :2] * 32).sum(1, keepdims=True) % 2, 3, 1)
    )
    assert np.abs(from_srgb(relief.levels[0][TOP].color[:, 0] / 255) - 0.5).mean() < 0.02


def test_nothing_opaque_is_refused():
    with pytest.raises(ReliefError, match="fully transparent"):
        capture_triangles(square(0), 16, opaque=lambda p: np.zeros(len(p)))


@given(st.integers(0, 10**6))
def test_a_tight_box_finds_a_turned_brick(seed):
    random = np.random.default_rng(seed)
    sides = np.sort(random.uniform(0.3, 3, 3))
    points = box((0, 0, 0), sides).reshape(-1, 3) @ basis(random.normal(size=3)) @ basis(random.normal(size=3))
    rotation = tight_rotation(points)
    assert np.linalg.det(rotation) == pytest.approx(1)
    assert np.ptp(points @ rotation, axis=0).prod() < 1.1 * sides.prod()


def test_a_bake_too_large_for_any_memory_is_refused_with_the_figure():
    with pytest.raises(ReliefError, match=r"need about [\d,.]+ GB.*choose \d+ or less"):
        check_memory(np.tile(square(0, 0, 4096), (5000, 1, 1)).astype(np.float32), 4096)
