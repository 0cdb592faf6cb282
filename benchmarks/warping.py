"""The post-rendering warp, against meshes and against rendering every frame."""

import tempfile
from pathlib import Path

import numpy as np

from relief_textures.core.post.reference_frame import ReferenceFrame, reference_of
from relief_textures.core.post.schedule import WarpSettings
from relief_textures.core.post.warper import Warper
from relief_textures.core.progress import run
from relief_textures.relief_addon.blender.scratch import scratch_data
from relief_textures.relief_addon.draw.uniforms import Frame, studio_lights
from relief_textures.relief_addon.post.studio import Studio
from relief_textures.relief_addon.post.survey import survey

from .common import Figures, seconds
from .drawing import finished
from .meshes import PlainMesh
from .walks import add_pillars, add_walk, score_walk

_SIZE = (640, 480)


def _as_mesh(reference: ReferenceFrame) -> PlainMesh:
    """A vertex for each pixel. The sky is put at 50 m."""
    y, x = np.indices(reference.disparity.shape)
    samples = np.dstack([x, y, np.maximum(reference.disparity, 0.02), np.ones(x.shape)]).reshape(-1, 4)
    points = samples @ np.linalg.inv(reference.camera.matrix).T
    corners = (y * _SIZE[0] + x)[:-1, :-1, None] + np.array([0, 1, _SIZE[0] + 1, 0, _SIZE[0] + 1, _SIZE[0]])
    colors = reference.color[..., :3].reshape(-1, 3)
    return PlainMesh(points[:, :3] / points[:, 3:], colors, colors, corners.reshape(-1, 3))


def against_meshes() -> Figures:
    add_pillars()
    scene, references = add_walk(7, _SIZE, 1), []
    with scratch_data() as scratch:
        studio = Studio(scene, scratch)
        shots = run(survey(studio, scratch)).shots
        for shot in shots[::6]:
            studio.aim(shot.camera)
            references.append(reference_of(shot.camera, *run(studio.render())))
    (a, b), camera, warper, meshes = references, shots[3].camera, Warper(), list(map(_as_mesh, references))
    frame = Frame(camera.view, camera.projection, _SIZE, studio_lights())

    def draw() -> None:
        for mesh in meshes:
            mesh.draw(frame.clip_from_world)

    warper.warp(a, b, 0.5, camera)
    ours, theirs = seconds(lambda: warper.warp(a, b, 0.5, camera), finished(frame, draw))
    return {"warp3d_vs_mesh": theirs / ours, "warp3d_frames_per_second": 1 / ours}


def inbetweens() -> Figures:
    add_pillars()
    with tempfile.TemporaryDirectory() as folder:
        # Denoised, or the scores would measure how two renders' noise differs.
        return score_walk(add_walk(60, _SIZE, 4, denoise=True), Path(folder), WarpSettings())
