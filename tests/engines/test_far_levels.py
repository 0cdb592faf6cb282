"""The far levels, drawn by three.js and by Godot."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from relief_textures.core.export import write
from relief_textures.core.export.write import export
from relief_textures.core.files.origin import Origin
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.relief.color import from_srgb, to_srgb
from relief_textures.core.settings import ExportSettings
from support.engines import ENGINES, MOSTLY_THREEJS, ROOT, in_threejs, needs_engines, shot, threejs_page
from support.scenes import overlap
from support.shapes import capture_triangles, hit_box, hit_sphere, inner, leaves, shadow_area, sphere
from support.trees import needs_tree

pytestmark = needs_engines
SUN = normalized(np.array([0.5, -0.3, 0.8]))


@cache
def ball():
    return capture_triangles(sphere(), 64)


@cache
def crown():
    return capture_triangles(leaves(20_000, 0.012), 64, color=lambda p: np.full((len(p), 3), 0.5))


def exported(folder, relief, engine, **options):
    run(export(relief, ExportSettings(engine, **options), folder, Origin(), pytest.fail))
    return folder


def finished(result):
    yield from ()
    return result


def at(*places):
    models = np.tile(np.eye(4), (len(places), 1, 1))
    models[:, :3, 3] = places
    return models


@pytest.mark.parametrize("engine", ENGINES)
def test_they_are_lit_and_have_depth_in_any_order_and_cast_shadows(in_engine, tmp_path, engine):
    places = [(0, 0, 0), (0.9, 1.5, 0.3), (-1.1, -1.4, 0.2), (3.5, 0, 0)]
    view = View(np.array([1.0, -14, 7]), np.array([1.0, 0, 0]), size=(160, 160))
    floor = ((0, 0, -1.5), (30, 30, 0.1), (0, 0.8, 0))
    shots = [shot(view, SUN, [], at(*order)) for order in (places, places[::-1])]
    shots.append(shot(view, SUN, [floor], at(*places)))
    *orders, shadowed = in_engine(exported(tmp_path, ball(), engine, max_pixels=32), shots)
    assert not (tmp_path / "index.webp").exists()
    origins, rays = view.rays()
    hits = np.array([hit_sphere(origins, rays, 1, place) for place in places])
    nearest, distance = hits.argmin(0), hits.min(0)
    normals = origins + rays * np.nan_to_num(distance, posinf=0)[..., None] - np.array(places)[nearest]
    expected = 255 * to_srgb((normals / 4 + 0.5) * np.maximum(normals @ SUN, 0)[..., None])
    within = np.any([inner(np.isfinite(distance) & (nearest == k)) for k in range(len(places))], 0)
    for picture in orders:
        assert overlap(picture[..., 3] > 127, np.isfinite(distance)) > 0.95 and picture[within, 3].min() > 230
        assert np.median(np.abs(picture[..., :3] - expected)[within]) < 7
    ground = hit_box(origins, rays, (-9, -9, -2), (9, 9, -1.45))
    open_ground = inner(np.isfinite(ground) & ~np.isfinite(distance))
    points = origins + rays * np.nan_to_num(ground, posinf=0)[..., None]
    shadow = np.any([np.isfinite(hit_sphere(points, SUN, 1, place)) for place in places], 0)
    assert overlap(open_ground & (shadowed[..., 1] < 110), open_ground & shadow) > 0.8


def sky_through_crowns(in_engine, folder, engine, **options):
    """The share that one crown, and three behind one another, let through. Without a sky, that is told by alpha."""
    view = View(np.array([0, -20.0, 0]), np.zeros(3), size=(32, 32), ortho_height=2.6)
    shots = [shot(view, None, [], crowd, **options) for crowd in (at((0, 0, 0)), at((0, 3, 0), (0, 0, 0), (0, -3, 0)))]
    pictures = in_engine(exported(folder, crown(), engine, max_pixels=32), shots)
    assert "sky" not in options or np.min(pictures, (0, 1, 2))[3] == 255
    one, three = (picture[..., 0] / 255 if "sky" in options else 1 - picture[..., 3] / 255 for picture in pictures)
    area = shadow_area(leaves(20_000, 0.012), (0, -1, 0), 1200)
    assert (1 - one).sum() * (2.6 / 32) ** 2 == pytest.approx(area, rel=0.12)
    return one[10:22, 10:22].mean(), three[10:22, 10:22].mean()


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        pytest.param("godot", {}, marks=[needs_tree("sid"), pytest.mark.thorough]),
        ("threejs", {}),
        ("threejs", {"material": {"transparent": False}}),
        ("threejs", {"material": {"transparent": True}}),
        ("threejs", {"meshes": 2, "material": {"color": 0}, "sky": 0xFFFFFF, "renderer": {"antialias": True}}),
    ],
)
def test_crowns_that_overlap_let_the_right_share_of_the_sky_through(in_engine, tmp_path, engine, options):
    one, three = sky_through_crowns(in_engine, tmp_path, engine, **options)
    assert three == pytest.approx(one**3, abs=0.08)


def test_forests_of_several_meshes_are_blended_as_one_would_be(browser, tmp_path):
    places = np.random.default_rng(0).permutation([(x, y, 0) for x in range(-9, 10, 3) for y in range(0, 60, 3)])
    view = View(np.array([1, -25.0, 5]), np.array([0, 10.0, 0]), 25, (128, 128))
    shots = [shot(view, None, [], at(*places), tints=[0xFF0000, 0x00FF00, 0x0000FF], meshes=n) for n in (1, 3, 4)]
    shots = [each | {"material": {"transparent": True}} for each in shots]
    one, *several = in_threejs(browser, exported(tmp_path, crown(), "threejs", max_pixels=32), shots)
    assert all((one[..., :3].argmax(2) == k)[one[..., 3] > 100].mean() > 0.15 for k in range(3))
    for picture in several:
        assert np.abs(picture - one)[one[..., 3] > 100].mean() < 1


@pytest.mark.parametrize(("material", "drawn"), [({"transparent": True}, 3), ({}, 2 * 4)])
def test_threejs_leaves_the_scene_graph_and_the_instances_as_they_were(browser, tmp_path, material, drawn):
    with threejs_page(browser, exported(tmp_path, ball(), "threejs", max_pixels=32)) as page:
        found = page.evaluate("material => afterDrawing(material)", material)
    assert found == {"children": 1, "places": [2, -5, 400, -2], "callbacks": 2, "drawn": drawn, "hit": 0}


@pytest.mark.parametrize("engine", ["threejs"])
def test_multisampling_covers_the_right_share_and_keeps_the_canvas_opaque(in_engine, tmp_path, engine):
    black = {"transparent": False, "color": 0}
    one, three = sky_through_crowns(
        in_engine, tmp_path, engine, material=black, sky=0xFFFFFF, renderer={"antialias": True}
    )
    assert three < one - 0.05


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_they_hand_over_without_a_pop(in_engine, tmp_path, monkeypatch, engine):
    """The far levels are painted red, so that a picture tells their share."""
    asset = run(write.build_asset(replace(crown(), handover=24), ExportSettings()))
    for image in asset.far.mipmaps["far_color"]:
        image[..., 1:3] = 0
    monkeypatch.setattr(write, "build_asset", lambda *_: finished(asset))
    folder = exported(tmp_path, crown(), engine)
    across = np.geomspace(22, 34, 14)
    heights = 64 * 2 * crown().radius * crown().grid.texel / across
    views = [View(np.array([6, -20.0, 5]), np.zeros(3), size=(64, 64), ortho_height=height) for height in heights]
    pictures = np.array(in_engine(folder, [shot(view, None, [], at((0, 0, 0))) for view in views])) / 255
    red, green, _ = (from_srgb(pictures[..., :3]) * pictures[..., 3:]).sum((1, 2)).T
    shares, areas = 1 - green / red, pictures[..., 3].sum((1, 2)) * heights**2
    assert shares[across < 24].min() > 0.98 and shares[across > 1.3 * 24].max() < 0.02
    assert np.all(np.diff(shares) < 0.01) and np.diff(shares).min() > -0.25
    assert np.abs(np.diff(np.log(areas))).max() < 0.03


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_translucent_leaves_are_lit_from_behind(in_engine, tmp_path, engine):
    def clear(texture):
        return replace(texture, channels={"translucency": np.full((len(texture), 1), 255, np.uint8)})

    levels = tuple(tuple(map(clear, level)) for level in crown().levels)
    relief = replace(crown(), levels=levels, scales={"translucency": 1.0})
    view = View(np.array([0, -20.0, 0]), np.zeros(3), size=(32, 32), ortho_height=2.6)
    shots = [shot(view, (0, side, 0.01), shadows=False) for side in (-1, 1)]
    front, behind = (
        from_srgb(picture[12:20, 12:20, 1] / 255).mean()
        for picture in in_engine(exported(tmp_path, relief, engine, max_pixels=32), shots)
    )
    assert front > 0.03 and behind == pytest.approx(front, rel=0.25)


def test_threejs_shows_the_far_levels_before_the_near_ones_arrive(browser, tmp_path):
    with threejs_page(browser, exported(tmp_path, ball(), "threejs")) as page:
        early, late = page.evaluate("progressively()")
    assert "index" not in early["images"] and "index" in late["images"]
    assert early["covered"] == pytest.approx(late["covered"], rel=0.05) and late["covered"] > 1000


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_export_of_each_earlier_version_loads_in_this_module(browser, tmp_path, version):
    module = (exported(tmp_path / "new", ball(), "threejs", far_views="none") / "relief.js").read_text()
    folder = shutil.copytree(ROOT / "tests" / "stored" / f"export_v{version}", tmp_path / "old")
    (folder / "relief.js").write_text(module)
    view = View(np.array([2, -4.0, 2]), np.zeros(3), size=(96, 96))
    from_afar = replace(view, ortho_height=24)
    picture, small = in_threejs(browser, folder, [shot(view, level=0), shot(from_afar, None, [], at((0, 0, 0)))])
    assert small[..., 3].sum() / 255 == pytest.approx(np.pi * 4**2, rel=0.15)
    assert overlap(picture[..., 3] > 127, np.isfinite(hit_sphere(*view.rays()))) > 0.93
