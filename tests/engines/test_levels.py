"""A scattered level in the engines, against Blender's own render and against its full meshes."""

import json
import shutil
from functools import partial
from types import SimpleNamespace

import bpy
import numpy as np
import pytest

import relief_textures
from benchmarks.levels import add_scatter, strewn
from benchmarks.tree import add_tree
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from support.command import relief as command
from support.engines import ENGINES, ROOT, Y_UP, in_threejs, needs_engines, open_page, shot, threejs_page
from support.godot import RENDERERS
from support.scenes import add, overlap, paint, put_away, render
from support.trees import needs_tree
from support.walks import across, premultiplied, walk

pytestmark = [needs_engines, pytest.mark.slow]
MESHES, FARTHEST = 1e4, 1e-3  # range scales at which all instances show their first step, or their last
LONE = np.array([40.0, 0, 0])  # where one tree stands apart, upright and at its own size
ABOVE = View(np.array([4.0, -30, 28]), np.array([0, 4.0, 0]), size=(200, 200))
TINTS = np.array([(1.0, 0.1, 0.1), (0.1, 0.1, 1.0), (0.2, 1.0, 0.2)])


def tinted(build):
    tint = build.node("Attribute", attribute_type="INSTANCER", attribute_name="tint").outputs["Color"]
    return build.node("BsdfDiffuse", build.vector("MULTIPLY", tint, (0.7, 0.7, 0.7)))


def placements():
    """Of trees and of statues. Some lean, are stretched or are mirrored."""
    random, matrices = np.random.default_rng(3), strewn(18, 5, 5)
    matrices[:, :3, :3] += random.normal(0, 0.12, (18, 3, 3))
    matrices[::3] = matrices[::3] @ np.diag([-1.3, 0.7, 1, 1])
    matrices[:6, 1, 3] += 12
    matrices[6:, :2, 3] = 5 * np.mgrid[-1.5:2, -2:1].reshape(2, -1).T
    matrices[0] = np.eye(4)
    matrices[0, :3, 3] = LONE
    return matrices[:6], matrices[6:]


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    folder, (trees, statues) = tmp_path_factory.mktemp("level"), placements()
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    relief_textures.register()
    try:
        tree, statue = add_tree(1500), paint(add("monkey", location=(0.5, 0, 1)), tinted)
        statue.active_material.use_backface_culling = True
        statue.modifiers.new("", "SUBSURF")
        add_scatter(put_away(tree, name="Tree"), trees)
        add_scatter(put_away(statue, name="Statue ü"), statues, TINTS[np.arange(len(statues)) % 3])
        paint(add("cube", location=(-9, -9, 0)), lambda build: build.node("BsdfDiffuse", (0.5, 0.5, 0.1)))
        for target in ("threejs", "godot"):
            bpy.ops.relief.export_scatter(directory=str(folder / target), target=target, resolution=128)
        truth = render(ABOVE, samples=16)
    finally:
        relief_textures.unregister()
    manifest = json.loads((folder / "threejs" / "relief.scatter.json").read_text())
    entry = next(each for each in manifest["species"] if each["name"] == "Tree")
    chain = json.loads((folder / "threejs" / entry["file"]).read_text())["chain"]
    centre = LONE + Y_UP[:3, :3].T @ entry["centre"]
    return SimpleNamespace(folder=folder, truth=truth, centre=centre, radius=entry["radius"], chain=chain)


IN_GODOT = [
    pytest.param(each, marks=[needs_tree("sid"), *[pytest.mark.thorough] * (each == "mobile")]) for each in RENDERERS
]


@pytest.mark.parametrize("renderer", ["threejs", *IN_GODOT])
def test_each_instance_stands_where_blender_has_it_and_in_its_colour_at_every_step(level, renderer, request):
    if renderer == "threejs":
        draw = partial(in_threejs, request.getfixturevalue("browser"), level.folder / "threejs")
    else:
        godot = request.getfixturevalue("godot")
        draw = partial(godot.draw, level.folder / "godot", renderer=renderer, packed=renderer == "mobile")
    solid = level.truth[..., 3] > 0.99
    hues = [solid & (level.truth[..., k] > 4 * level.truth[..., 2 - k]) & (level.truth[..., 1] < 0.1) for k in (0, 2)]
    pictures = draw([shot(ABOVE, range_scale=scale) for scale in (MESHES, FARTHEST)])
    for picture, least in zip(premultiplied(pictures, 200), (0.88, 0.8), strict=True):
        assert overlap(picture[..., 3] > 0.5, level.truth[..., 3] > 0.5) > least
        for hue, tint in zip(hues, TINTS, strict=False):
            assert hue.sum() > 100
            assert np.median(picture[hue], 0) == pytest.approx([*0.7 * tint, 1], abs=0.04)


def at_the_lone_tree(level, **more):
    view = View(
        np.add(level.centre, (0, -60, 0)), level.centre, 2 * np.degrees(np.arctan(1.3 * level.radius / 60)), (96, 96)
    )
    return shot(view, **more)


def leans(picture):
    """Where the middles of its crown and of its foot are, in pixels from the left."""
    cover = picture[..., 3]
    rows = np.flatnonzero(cover.max(1) > 127)
    return np.array(
        [np.average(np.arange(96), weights=cover[own].sum(0)) for own in (rows[: len(rows) // 2], rows[-2:])]
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_wind_is_off_at_first_and_then_sways_the_crown_alike_at_every_step(level, in_engine, engine):
    moments = [{}, {"wind": 0, "time": 5}, *({"wind": 0.15, "time": time} for time in (1, 3, 5))]
    shots = [at_the_lone_tree(level, range_scale=scale, **each) for scale in (MESHES, FARTHEST) for each in moments]
    found = np.reshape([leans(each) for each in in_engine(level.folder / engine, shots)], (2, -1, 2))
    mesh, far = found[:, 1:] - found[:, :1]
    assert not mesh[0].any() and np.ptp(mesh[1:, 0]) > 2 and np.abs(mesh[:, 1]).max() < 0.6
    assert far[:, 0] == pytest.approx(mesh[:, 0], abs=0.4)


def test_a_shadow_follows_the_wind(level, browser):
    """The picture has only the ground that the crown shades."""
    sun, ground = normalized(np.array([0, -1.0, 1])), [(LONE - (0, 0, 0.5), (40, 40, 1), (1, 1, 1))]
    middle = np.add(LONE, (0, level.centre[2], 0))
    view = View(np.add(middle, (0, 30, 30)), middle, 14, (96, 96))
    light = {"sun": sun, "boxes": ground, "reach": 50}
    shots = [
        shot(view, range_scale=scale, wind=0.2, time=time, **light)
        for scale in (MESHES, FARTHEST)
        for time in (1, 3, 5)
    ]
    shades = [(each[..., :3].max(2) < 30).sum(0) for each in in_threejs(browser, level.folder / "threejs", shots)]
    mesh, far = np.reshape([np.average(np.arange(96), weights=each) for each in shades], (2, 3))
    assert np.ptp(mesh) > 2 and far == pytest.approx(mesh, abs=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_instance_fades_from_step_to_step_without_a_pop(level, in_engine, engine):
    switches = [across(step["distance"]) for step in level.chain[1:]]
    assert level.chain[0]["name"] == "source" and level.chain[-1]["name"] == "relief"
    truth = {"range_scale": MESHES}
    frames = walk(in_engine, level.folder / engine, level.centre, level.radius, [*np.ravel(switches), 4], truth=truth)
    figures = np.array([(frame.cover, frame.tone) for frame in frames])
    assert figures == pytest.approx(np.ones_like(figures), abs=0.08)
    assert np.ptp(figures[:-1].reshape(-1, 3, 2), axis=1).max() <= 0.04, figures
    true, drawn = frames[0].truth[..., 3], frames[0].drawn[..., 3]
    assert engine == "godot" or drawn[true == 0].sum() < 0.01 * true.sum()  # no specks along the edges of cards


def test_with_multisampling_all_of_a_small_tree_is_in_the_depth_buffer(level, browser):
    """A blue wall behind it is drawn last, and shows where it has left no depth."""
    small = at_the_lone_tree(level, range_scale=FARTHEST) | {"size": 48}
    shots = [small, *(small | {"probe": 80, "sky": 1, "renderer": {"antialias": each}} for each in (True, False))]
    bare, *walled = in_threejs(browser, level.folder / "threejs", shots)
    cover = bare[..., 3].sum() / 255
    sampled, plain = (((255 - each[..., 2]) / (255 - bare[..., 2].clip(0, 128))).sum() for each in walled)
    assert sampled == pytest.approx(cover, rel=0.04) and plain < 0.8 * cover


def statue_rays():
    """Through each statue's head, from just before its face, in an engine's space."""
    ends = (placements()[1] @ np.array([(0.5, -1.2, 1.2, 1), (0.5, 0, 1.2, 1)]).T).transpose(0, 2, 1) @ Y_UP.T
    return ends[..., :3].tolist(), (placements()[1] @ (0.5, 0, 1, 1) @ Y_UP.T)[:, :3]


_RAYS_IN_THREE = """async (rays) => {
  const THREE = await import('three');
  return rays.map(([from, to]) => {
    const [start, end] = [new THREE.Vector3(...from), new THREE.Vector3(...to)];
    const [hit] = new THREE.Raycaster(start, end.sub(start).normalize()).intersectObject(exported);
    return [hit.species.name, hit.species.getMatrixAt(hit.instanceId, new THREE.Matrix4()).elements.slice(12, 15)];
  });
}"""
_RAYS_IN_GODOT = """var found = []
for ray in {}:
	var hit = it.raycast(Vector3(ray[0][0], ray[0][1], ray[0][2]), Vector3(ray[1][0], ray[1][1], ray[1][2]))
	var origin = hit.species.transforms[hit.instance].origin
	found.append([hit.species.name, [origin.x, origin.y, origin.z]])
it.find_species("Statue ü").place([] as Array[Transform3D])
it.find_species("Tree").place([Transform3D.IDENTITY.translated(Vector3(0, 90, 0))] as Array[Transform3D])
return found"""
_PLACING = """async () => {
  const THREE = await import('three');
  const [statues, trees] = exported.species;
  statues.place([]);
  trees.place([new THREE.Matrix4().makeTranslation(0, 90, 0)]);
}"""


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ray_names_its_instance_and_a_program_places_others(level, engine, request):
    (rays, places), aloft = statue_rays(), np.add(level.centre - LONE, (0, 0, 90))
    there = shot(View(np.add(aloft, (0, -20, 0)), aloft, size=(64, 64)))
    if engine == "godot":
        godot = request.getfixturevalue("godot")
        before, after = godot.draw(level.folder / engine, [there, there | {"script": _RAYS_IN_GODOT.format(rays)}])
        cover, (hits,) = [each[..., 3].any() for each in (before, after)], godot.answers
    else:
        with threejs_page(request.getfixturevalue("browser"), level.folder / engine) as page:
            empty, hits = page.evaluate("shot => shoot(shot)", there), page.evaluate(_RAYS_IN_THREE, rays)
            page.evaluate(_PLACING)
            cover = [len(each) > len(empty) for each in (empty, page.evaluate("shot => shoot(shot)", there))]
    assert cover == [False, True] and {name for name, _ in hits} == {"Statue ü"}
    assert np.array([place for _, place in hits]) == pytest.approx(places, abs=2e-3)


_TRIANGLES = """async (counts) => {
  const THREE = await import('three');
  const { ReliefLoader, ReliefScatter } = await import('/export/relief.js');
  const [renderer, camera] = [new THREE.WebGLRenderer(), new THREE.PerspectiveCamera(40, 2, 1, 300)];
  const [scatter, loader] = [new ReliefScatter(), new ReliefLoader().detectSupport(renderer)];
  const trees = scatter.addSpecies(await loader.loadAsync('/export/Tree/relief.three.json'));
  const drawn = counts.map((side) => {
    const line = Array.from({ length: side }, (_, k) => 20 * (k - side / 2));
    trees.place(line.flatMap((x) => line.map((z) => new THREE.Matrix4().makeTranslation(x, 0, z))));
    renderer.render(scatter, camera);
    return renderer.info.render.triangles;
  });
  scatter.dispose();
  return drawn;
}"""


def test_a_scatter_that_a_program_makes_draws_only_what_is_in_view(level, browser):
    with threejs_page(browser, level.folder / "threejs") as page:
        few, enough, many = page.evaluate(_TRIANGLES, [10, 40, 200])
    assert 0 < few < enough == many


def test_a_stored_scatter_loads_in_this_module(level, browser, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "scatter_v1", tmp_path / "old")
    shutil.copy(level.folder / "threejs" / "relief.js", folder)
    (picture,) = in_threejs(
        browser, folder, [shot(View(np.array([0, -9.0, 0]), np.zeros(3), size=(32, 32), ortho_height=8))]
    )
    assert picture[16, [8, 16, 24]] == pytest.approx(
        np.array([(255, 0, 0, 255), (0, 0, 0, 0), (0, 255, 0, 255)]), abs=9
    )


def test_the_viewer_flies_through_a_level_and_names_what_is_clicked(level, browser, tmp_path):
    assert command("view", level.folder / "threejs", "-o", tmp_path, "--no-open").returncode == 0
    x, y, z = (placements()[1][1] @ (0.5, 0, 1.2, 1) @ Y_UP.T)[:3]
    address = f"{(tmp_path / 'viewer.html').as_uri()}#{x},{y + 4},{z},-1.57,0"
    with open_page(browser, address, (600, 300), offline=True) as (page, *_):
        page.wait_for_function("document.body.dataset.frames", timeout=120_000)
        assert "18 instances" in page.inner_text("#status")
        page.mouse.click(300, 150)
        page.wait_for_function("document.getElementById('status').textContent.includes('of Statue ü')")
        page.keyboard.down("KeyE")
        page.wait_for_function(f"parseFloat(location.hash.split(',')[1]) > {y + 4.01}", timeout=120_000)
