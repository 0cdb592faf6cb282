"""The far levels beside other things: depth, order, fading, compressed textures, and what they ask of a GPU."""

import json
import re
from functools import cache

import numpy as np
import pytest

from relief_textures.core.export.write import export
from relief_textures.core.files.origin import Origin
from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.settings import ExportSettings
from support.engines import MOSTLY_THREEJS, in_threejs, needs_engines, shot, threejs_page
from support.scenes import overlap
from support.shapes import capture_triangles, hit_sphere, inner, sphere
from support.trees import needs_tree

pytestmark = needs_engines
VIEW = View(np.array([0, -12.0, 0.01]), np.zeros(3), 16, (64, 64))
ONE, BALL = np.eye(4)[None], np.isfinite(hit_sphere(*VIEW.rays()))
WAYS = {
    "threejs": {"flat": {"material": {"pixelDepth": False}}, "opaque": {"material": {"transparent": False}}},
    "godot": {"flat": {"settings": {"pixel_depth": False}}, "opaque": {"settings": {"edges": 1}}},
}


@cache
def ball():
    return capture_triangles(sphere(), 64)


def exported(folder, engine):
    run(export(ball(), ExportSettings(engine, max_pixels=64, video_memory=0.4), folder, Origin(), pytest.fail))
    return folder


def is_bare(picture):
    """Where the probe found nothing."""
    return (picture[..., 2] > 250) & (picture[..., :2].max(-1) < 5)


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_it_has_its_true_depth_unless_it_is_flat(in_engine, tmp_path, engine):
    ways = [{}, WAYS[engine]["opaque"], WAYS[engine]["flat"]]
    shots = [shot(VIEW, None, [], ONE, probe=depth, **way) for way in ways for depth in (11.4, 13)]
    pictures = in_engine(exported(tmp_path, engine), shots)
    *true, flat_before, flat_behind = map(is_bare, pictures)
    origins, rays = VIEW.rays()
    cap = (origins + rays * np.nan_to_num(hit_sphere(origins, rays), posinf=99)[..., None])[..., 1] < -0.6
    for before, behind in (true[:2], true[2:]):
        assert overlap(~before, cap) > 0.85 and overlap(~behind, BALL) > 0.85
    assert flat_before.all() and overlap(~flat_behind, BALL) > 0.85


def test_no_order_of_drawing_shows_a_halo(browser, tmp_path):
    """A black ball is before a larger one, so any of the white sky within that is a halo."""
    models = np.array([np.diag([0.5, 0.5, 0.5, 1]), np.eye(4)])
    models[0, 1, 3] = -3
    shots = [
        shot(VIEW, None, [], models, order=order, sky=0xFFFFFF, material={"color": 0, **material})
        for material, order in (({}, (0, 1)), ({}, (1, 0)), ({"transparent": True}, (0, 1)))
    ]
    *own, blended = (
        each[inner(BALL, 2), 0].max() for each in in_threejs(browser, exported(tmp_path, "threejs"), shots)
    )
    assert max(own) < 30 and blended > 100


@needs_tree("sid")
def test_godot_fades_it_and_can_blend_all_of_it(godot, tmp_path):
    shots = [shot(VIEW, None, [], ONE, **way) for way in ({}, {"transparency": 0.6}, {"settings": {"edges": 2}})]
    shots.append(shots[-1] | {"probe": 13})
    whole, faded, blended, probed = godot.draw(exported(tmp_path, "godot"), shots)
    assert faded[..., 3].sum() == pytest.approx(0.4 * whole[..., 3].sum(), rel=0.02)
    assert np.abs(blended - whole)[inner(BALL)].mean() < 2 and is_bare(probed).all()


def test_each_device_fetches_only_what_it_can_read_and_all_draw_alike(browser, tmp_path):
    folder, fetched = exported(tmp_path, "threejs"), []
    with threejs_page(browser, folder) as page:
        page.on("request", lambda request: fetched.append(request.url.rpartition("/")[2]))
        for family, ending in (("astc", "_astc.ktx2"), ("none", ".webp")):
            fetched.clear()
            page.evaluate("shot => shoot(shot)", shot(VIEW, None, [], ONE, family=family))
            assert {name for name in fetched if "far_color" in name} == {f"far_color{ending}"}
    shots = [shot(VIEW, (0.5, -0.7, 0.5), [], ONE, family=family) for family in ("bptc", "astc", "none", "")]
    desktop, *others = in_threejs(browser, folder, shots)
    assert overlap(desktop[..., 3] > 127, BALL) > 0.95
    for picture in others:
        assert overlap(picture[..., 3] > 127, BALL) > 0.92 and np.abs(picture - desktop)[inner(BALL, 3)].mean() < 3


def test_the_far_levels_alone_need_few_samplers_and_varyings(tmp_path):
    text = (exported(tmp_path, "godot") / "relief.gdshaderinc").read_text()
    kinds = re.findall(r"^varying (?:flat )?(\w+) (\w+)", text, re.MULTILINE)
    slots = {
        name: {"vec4": 1, "mat4": 4}[kind] for kind, name in kinds if name != "off_surface"
    }  # Compatibility's alone
    assert "#define RELIEF_NEAR 0" in text and sum(slots.values()) - slots["of_placing"] == 8
    assert 15 + sum(slots.values()) < 28  # with Godot's own, and with the near levels
    assert text.count("uniform sampler2D") == 3
    assert len(json.loads((exported(tmp_path, "threejs") / "relief.three.json").read_text())["images"]) == 3


def test_from_too_close_by_it_keeps_its_colours_in_their_places(browser, tmp_path):
    """The ball's colour tells the place on it. It is seen as from three radii, which is still an orderly picture."""
    view = View(np.array([0.1, -1.3, 0.2]), np.zeros(3), 100, (96, 96))
    plain = shot(view, None, [], ONE, family="")  # compression errs by more than neighbouring pixels differ
    (picture,) = in_threejs(browser, exported(tmp_path, "threejs"), [plain])
    body = inner(picture[..., 3] == 255, 3)
    rightward, upward = np.gradient(picture[..., 0], axis=1), -np.gradient(picture[..., 2], axis=0)
    assert body.sum() > 2000 and (rightward[body] >= 0).mean() > 0.98 and (upward[body] >= 0).mean() > 0.98
