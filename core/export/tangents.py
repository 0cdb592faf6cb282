"""A stand-in as engines want a mesh: indexed vertices with tangents, and its normal map in tangent space."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, normalized
from ..meshes.build import StandIn
from ..relief.color import decode_normals, encode_normals

_LEAST_UP = 0.05  # of a tangent-space normal. Engines that rebuild z from x and y cannot hold one below the surface


class Vertices(NamedTuple):
    points: Array
    normals: Array
    tangents: Array  # (n, 4): along u, and the sign that takes normal x tangent to the bitangent, which is along v
    uvs: Array  # with v upward
    triangles: Array


def _summed(indices: Array, per_triangle: Array) -> Array:
    return np.column_stack([np.bincount(indices.ravel(), np.repeat(column, 3)) for column in per_triangle.T])


def _unit_or(vectors: Array, otherwise: Array) -> Array:
    return normalized(np.where(np.abs(vectors).max(1, keepdims=True) > 1e-6, vectors, otherwise))


def vertices_of(mesh: StandIn) -> Vertices:
    """A point becomes one vertex in each chart that it is part of."""
    keys = np.column_stack([mesh.triangles.ravel(), np.rint(mesh.uvs.reshape(-1, 2) * 2**20)]).astype(np.int64)
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    point, triangles = keys[first, 0], inverse.reshape(-1, 3)
    edges = mesh.points[mesh.triangles[:, 1:]] - mesh.points[mesh.triangles[:, :1]]
    steps = mesh.uvs[:, 1:] - mesh.uvs[:, :1]
    around = _summed(mesh.triangles, normalized(np.cross(edges[:, 0], edges[:, 1])))
    normals = _unit_or(around[point], np.array([0.0, 0, 1]))
    winding = np.sign(steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 0, 1] * steps[:, 1, 0])[:, None]
    along = _summed(triangles, normalized(edges[:, 0] * steps[:, 1, 1:] - edges[:, 1] * steps[:, 0, 1:]) * winding)
    any_across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(1)])
    along = _unit_or(along - normals * (along * normals).sum(1, keepdims=True), any_across)
    tangents = np.hstack([along, np.where(_summed(triangles, winding) < 0, -1, 1)])
    return Vertices(mesh.points[point], normals, tangents, mesh.uvs.reshape(-1, 2)[first], triangles)


def tangent_normals(mesh: StandIn, vertices: Vertices) -> Array:
    """The inverse of what a shader does with the interpolated frame; uint8 (height, width, 3)."""
    height, width = mesh.owner.shape
    y, x = np.nonzero(mesh.owner >= 0)
    corners = vertices.triangles[mesh.owner[y, x]]
    away = vertices.uvs[corners] - np.column_stack([(x + 0.5) / width, 1 - (y + 0.5) / height])[:, None]
    after, before = np.roll(away, -1, 1), np.roll(away, 1, 1)
    areas = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    weights = np.maximum(areas * np.sign(areas.sum(1, keepdims=True)), 1e-30)
    weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)
    up, tangent = (np.einsum("ij,ijk->ik", weights, table[corners]) for table in (vertices.normals, vertices.tangents))
    along, across = tangent[:, :3], np.cross(up, tangent[:, :3]) * np.copysign(1, tangent[:, 3:])
    cofactors = np.stack([np.cross(across, up), np.cross(up, along), np.cross(along, across)], 1)
    local = np.einsum("ijk,ik->ij", cofactors, decode_normals(mesh.images["normal"][y, x]))
    local = normalized(local * np.copysign(1, tangent[:, 3:]))
    local[:, 2] = np.maximum(local[:, 2], _LEAST_UP)
    image = np.full((height, width, 3), (128, 128, 255), np.uint8)
    image[y, x] = encode_normals(local)
    return image
