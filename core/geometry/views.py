"""Cameras for rendering outside the viewport."""

from dataclasses import dataclass, replace

import numpy as np

from .vectors import Array, normalized

# The views that a relief is scored from. The distance is in diagonals of its box.
VIEW_COUNT, VIEW_SIZE, VIEW_DISTANCE = 24, 256, 1.5


@dataclass(frozen=True, eq=False)
class View:
    """A camera in world space, with Z up."""

    eye: Array
    target: Array
    fov: float = 40.0  # vertical, in degrees
    size: tuple[int, int] = (512, 512)
    ortho_height: float | None = None  # if set, the view is orthographic and this tall
    shift: float = 0.0  # of a perspective picture's centre to the right, at distance 1

    def view_matrix(self) -> Array:
        matrix = np.eye(4)
        matrix[:3, :3] = basis(self.eye - self.target).T
        matrix[:3, 3] = -matrix[:3, :3] @ self.eye
        return matrix

    def screen(self) -> Array:
        """Of an orthographic view, (3, 4): takes a point to its column, its row from below, and minus its depth."""
        matrix = self.view_matrix()[:3]
        matrix[:2] *= self.size[1] / (self.ortho_height or 1)
        matrix[:2, 3] += np.array(self.size) / 2
        return matrix

    def rays(self, offset: tuple[float, float] = (0.5, 0.5)) -> tuple[Array, Array]:
        """Origins and unit directions, (height, width, 3) with the top row first, through one place in every pixel."""
        width, height = self.size
        x, y = np.meshgrid(np.arange(width) + offset[0] - width / 2, height / 2 - np.arange(height) - offset[1])
        right, up, backward = basis(self.eye - self.target).T
        across = (x[..., None] * right + y[..., None] * up) / height
        if self.ortho_height:
            return self.eye + across * self.ortho_height, np.broadcast_to(-backward, across.shape)
        return np.broadcast_to(self.eye, across.shape), normalized(
            across * 2 * np.tan(np.radians(self.fov) / 2) + self.shift * right - backward
        )

    def projection(self, centre: Array, radius: float, beyond: float = 1.1) -> Array:
        """OpenGL's projection matrix, with clipping planes around a sphere, and `beyond` radii behind its centre."""
        ahead = float(normalized(self.target - self.eye) @ (centre - self.eye))
        near = max(ahead - 1.1 * radius, radius * 1e-3)
        far = max(ahead + beyond * radius, 2 * near)
        aspect = self.size[0] / self.size[1]
        matrix = np.zeros((4, 4))
        if self.ortho_height:
            scale = 2 / self.ortho_height
            matrix[2, 2:], matrix[3, 3] = (2 / (near - far), (far + near) / (near - far)), 1
        else:
            scale = 1 / np.tan(np.radians(self.fov) / 2)
            matrix[2, 2:], matrix[3, 2] = ((far + near) / (near - far), 2 * far * near / (near - far)), -1
            matrix[0, 2] = self.shift * scale / aspect
        matrix[0, 0], matrix[1, 1] = scale / aspect, scale
        return matrix


def stereo_pair(view: View, separation: float | None = None) -> tuple[View, View]:
    """Left and right, with parallel axes and pictures that agree at the target; by default 1/30 of the way apart."""
    distance = float(np.linalg.norm(view.target - view.eye))
    half, right = (separation or distance / 30) / 2, basis(view.eye - view.target)[:, 0]
    left_view, right_view = (
        replace(
            view,
            eye=view.eye + side * right,
            target=view.target + side * right * (not view.ortho_height),
            shift=-side / distance,
        )
        for side in (-half, half)
    )
    return left_view, right_view


def basis(backward: Array) -> Array:
    """Columns right, up and backward, with up as near to Z as it can be, or Y when looking along Z."""
    backward = normalized(np.asarray(backward, np.float64))
    level = np.hypot(backward[0], backward[1])
    right = np.array([-backward[1], backward[0], 0]) / level if level > 1e-9 else np.array([np.sign(backward[2]), 0, 0])
    return np.column_stack([right, np.cross(backward, right), backward])


def sphere_directions(count: int) -> Array:
    """Evenly spread unit vectors on a Fibonacci spiral, from +Z down."""
    index = np.arange(count) + 0.5
    z, turn = 1 - 2 * index / count, index * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])


def ring_directions(count: int) -> Array:
    """Level unit vectors, from Blender's front view round to the right."""
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.sin(turn), -np.cos(turn), np.zeros(count)])


def turntable(centre: Array, diagonal: float, frames: int = 24, size: int = 512) -> list[View]:
    turn, rise = np.linspace(0, 2 * np.pi, frames, endpoint=False) + np.radians(30), np.radians(20)
    directions = np.column_stack(
        [np.sin(turn) * np.cos(rise), -np.cos(turn) * np.cos(rise), np.full(frames, np.sin(rise))]
    )
    return [View(centre + direction * 1.5 * diagonal, centre, size=(size, size)) for direction in directions]


def standard_views(centre: Array, diagonal: float) -> list[View]:
    eyes = centre + sphere_directions(VIEW_COUNT) * VIEW_DISTANCE * diagonal
    return [View(eye, centre, size=(VIEW_SIZE, VIEW_SIZE)) for eye in eyes]
