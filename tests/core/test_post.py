"""The 3-D warp, against pictures that are traced exactly; and the live view's wire."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.errors import ReliefError
from relief_textures.core.geometry.views import View
from relief_textures.core.post import wire
from relief_textures.core.post.camera import Camera
from relief_textures.core.post.holes import hole_bound
from relief_textures.core.post.live import LiveView, fitted
from relief_textures.core.post.reference_frame import reference_of
from relief_textures.core.post.schedule import Director, Shot, WarpSettings
from relief_textures.core.post.warper import Warper
from relief_textures.core.progress import Progress, run
from support.shapes import hit_box, inner

WALL, PILLAR = ((-30, 6, -30), (30, 7, 30)), ((-0.3, 2, -30), (0.3, 2.6, 30))


def camera_at(x, y=-1.0, z=0.0, turn=0.0, **options):
    eye = np.array([x, y, z], float)
    return Camera.of(View(eye, eye + np.array([np.sin(turn), np.cos(turn), 0]), size=(96, 72), **options), 20)


def traced(camera, boxes=(WALL, PILLAR), tint=0.0):
    """The wall is green and blue in waves, and everything else is red."""
    y, x = np.indices(camera.size[::-1])
    ends = [
        np.dstack([x, y, 0 * x + camera.disparity(np.array(depth)), 0 * x + 1]) @ np.linalg.inv(camera.matrix).T
        for depth in (1.0, 2.0)
    ]
    near, far = (end[..., :3] / end[..., 3:] for end in ends)
    depths = np.array([hit_box(2 * near - far, far - near, *box) for box in boxes])
    points = near + (far - near) * (depths.min(0).clip(0, 1e4)[..., None] - 1)
    waves = 0.5 + 0.4 * np.sin(3 * points[..., [0, 2]])
    color = np.where(depths.argmin(0)[..., None] == 0, np.dstack([0 * x, waves, 0 * x + 1]), (1, tint, 0, 1))
    return reference_of(camera, color, depths.min(0))


@given(*[st.floats(-0.4, 0.4)] * 4, st.booleans(), st.sampled_from([1, 2]))
def test_a_view_between_two_references_is_as_traced(x, y, z, turn, orthographic, oversampling):
    options = {"ortho_height": 4.0} if orthographic else {}
    a, b, middle = (camera_at(k * x, k * y - 1, k * z, k * turn / 4, **options) for k in (-1, 1, 0.2))
    references = [traced(each.widened((24, 16, 24, 16))) for each in (a, b)]
    warped, truth = Warper().warp(*references, 0.6, middle, oversampling), traced(middle).color
    is_red = truth[..., 0] > 0.5
    assert warped.holes < 0.005
    assert np.abs(warped.color - truth)[inner(is_red, 2) | inner(~is_red, 2)].max() < 0.03


def test_a_reference_warped_to_its_own_camera_is_unchanged():
    own, other = traced(camera_at(0)), traced(camera_at(0.5), tint=0.5)
    warped = Warper().warp(own, other, 0.0, own.camera)
    assert warped.holes == 0 and np.abs(warped.color - own.color).max() < 0.01


def test_holes_are_filled_from_the_background_and_counted():
    only = traced(camera_at(0).widened((40, 0, 40, 0)))
    for x in (-0.6, 0.6):
        warped, truth = Warper().warp(only, only, 0.0, camera_at(x)), traced(camera_at(x)).color
        # The pillar's side, which the reference did not see, is filled as background too.
        width = 0.6 * (1 / 3 - 1 / 7) / only.camera.pixel
        assert warped.holes == pytest.approx(width / 96, rel=0.15)
        assert (warped.color[inner(truth[..., 0] < 0.5, 2), 0] < 0.05).all() and np.allclose(warped.color[..., 3], 1)


def test_the_better_sampled_reference_counts_for_more_and_none_pops():
    close, distant = traced(camera_at(0, -1)), traced(camera_at(0, -9), tint=1.0)
    tints = [Warper().warp(close, distant, share, camera_at(0, -1.1)).color[36, 48, 1] for share in (0, 0.01, 0.5, 1)]
    assert tints[0] < tints[1] < 0.01 and tints[2] < 0.1 and tints[3] > 0.99


@given(st.floats(-np.pi, np.pi), st.floats(-3, 12))
def test_what_is_behind_the_eye_is_clipped(turn, y):
    reference = traced(camera_at(0))
    warped = Warper().warp(reference, reference, 0.5, camera_at(0, y, turn=turn))
    assert np.isfinite(warped.color).all() and 0 <= warped.color.min() <= warped.color.max() < 1.001
    assert warped.holes == 1 or not (abs(turn) > 2 and y < 1.5)


def test_the_bound_holds_for_an_eye_off_the_line():
    block = (WALL, ((-0.6, 2, -0.6), (0.6, 2.1, 0.6)))
    a, b, raised = camera_at(-0.1), camera_at(0.1), camera_at(0, z=0.3)
    warped = Warper().warp(*(traced(each.widened((9, 20, 9, 20)), block) for each in (a, b)), 0.5, raised)
    tall = warped.holes * 96 * 72 / (1.2 / 3 / raised.pixel)
    assert 0.6 < tall * raised.pixel / hole_bound(a.eye, b.eye, raised.eye, 1 / 3 - 1 / 7) <= 1.05
    assert hole_bound(a.eye, b.eye, camera_at(0.03).eye, 1.0) == pytest.approx(0)


def directed(cameras, new=(), done=(), **settings):
    outcomes, done = [], set(done)

    def deliver(outcome):
        outcomes.append(outcome)
        done.add(outcome.frame)

    def render(shot, margins):
        yield Progress(0, "Tracing")
        return traced(shot.camera.widened(margins))

    director = Director(WarpSettings(**settings), render, deliver, done)
    run(director.run([Shot(k, camera, k in new) for k, camera in enumerate(cameras)]))
    for frame, color, _ in outcomes:
        assert np.abs(color - traced(cameras[frame]).color).mean() < 0.01
    assert len(outcomes) == len({outcome.frame for outcome in outcomes}) and done == set(range(len(cameras)))
    return sorted(outcome.frame for outcome in outcomes if outcome.holes is None)


def test_references_are_every_nth_frame_and_where_they_are_needed():
    walk = [camera_at(0.03 * k, turn=0.01 * k) for k in range(14)]
    assert directed(walk, every=6) == [0, 6, 12, 13]
    assert directed(walk, every=6, new={4}) == [0, 3, 4, 10, 13]
    assert directed(walk, every=6, done=range(8)) == [12, 13]
    assert directed(walk[:5] + [camera_at(-2 + 0.03 * k) for k in range(4)], every=20) == [0, 4, 5, 8]
    swerve = [camera_at(0.7 * np.sin(np.pi * k / 8)) for k in range(9)]
    assert 4 in directed(swerve, every=8)


def picture_from(camera):
    return wire.Picture(camera, np.full((72, 96, 4), 7, np.uint8), np.full((72, 96), 3, np.float32))


def message():
    body = wire.pack_picture(picture_from(camera_at(0)))
    return wire.head(wire.MessageKind.FRAME, len(body)) + body


@given(st.integers(1, 70000))
def test_frames_come_whole_in_pieces_of_any_size(size):
    stream, decoder = b"Blender 9\r\n" + wire.GREETING + 2 * message(), wire.Decoder()
    pictures = [each for at in range(0, len(stream), size) for each in decoder.feed(stream[at : at + size])]
    assert len(pictures) == 2 and np.array_equal(pictures[1].camera.matrix, camera_at(0).matrix)
    assert (pictures[1].colors == 7).all() and (pictures[1].depths == 3).all()


@given(st.integers(0, 300), st.binary(min_size=1, max_size=12))
def test_a_damaged_frame_is_refused_or_harmless(place, junk):
    data, view = bytearray(message()), LiveView()
    data[place : place + len(junk)] = junk
    try:
        for picture in wire.Decoder().feed(wire.GREETING + data):
            view.receive(picture)
    except ReliefError:
        return
    shown = view.picture(camera_at(0.1))
    assert shown is None or np.isfinite(shown).all()


def test_a_huge_length_and_endless_chatter_are_refused():
    for stream in (wire.GREETING + wire.head(wire.MessageKind.FRAME, 2**40), b"x" * (wire.MAX_PREAMBLE + 1)):
        with pytest.raises(ReliefError, match="not a frame"):
            wire.Decoder().feed(stream)


def test_a_live_view_asks_ahead_of_the_motion_and_once_at_rest():
    view = LiveView()
    view.receive(picture_from(camera_at(0)))
    for k in range(31):
        view.look(camera_at(k / 30), k / 30)
    ahead, at_rest = view.wanted(1.0, 0.5)
    assert not at_rest and ahead.eye[0] == pytest.approx(1.5, abs=0.1) and ahead.size[0] > 96
    exact, at_rest = view.wanted(2.0, 0.5)
    assert at_rest and exact.eye[0] == pytest.approx(1) and view.wanted(3.0, 0.5) is None


def test_an_orthographic_viewport_is_rendered_from_behind_all_that_it_shows():
    projection = np.diag([0.2, 0.3, -1 / 500, 1])
    camera = fitted(camera_at(0).view, projection, (3000, 2000))
    assert camera.clipping[0] > 0 and np.prod(camera.size) < 410_000
    assert np.allclose(camera.projection @ camera.view, projection @ camera_at(0).view)
