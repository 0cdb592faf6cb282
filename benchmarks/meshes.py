"""Plain meshes drawn by the gpu module, with the least that a lit surface needs: a colour, a normal and one light."""

from functools import cache
from typing import Any

import gpu
import numpy as np

from relief_textures.core.geometry.vectors import Array, transform
from relief_textures.core.meshes.model import Part
from relief_textures.core.relief.cells import cells_of
from relief_textures.core.relief.color import decode_normals
from relief_textures.core.relief.model import Level
from relief_textures.relief_addon.blender.meshes import read_array
from relief_textures.relief_addon.draw import device


@cache
def _shader(is_cut_out: bool) -> Any:
    """For a mesh with cut-outs, a vertex's colour is its place in an image."""
    info: Any = gpu.types.GPUShaderCreateInfo()
    between: Any = gpu.types.GPUStageInterfaceInfo("plain_mesh")
    for slot, name in enumerate(("position", "color", "normal")):
        info.vertex_in(slot, "VEC3", name)
    between.smooth("VEC3", "tint")
    between.smooth("VEC3", "facing")
    info.vertex_out(between)
    info.sampler(0, "FLOAT_2D", "matrices")
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(
        """vec4 row(int k) { return texelFetch(matrices, ivec2(k, gl_InstanceID), 0); }
        void main() {
          tint = color;
          facing = normal;
          gl_Position = vec4(position, 1.0) * mat4(row(0), row(1), row(2), row(3));
        }"""
    )
    color = "vec4 c = vec4(tint, 1.0);"
    if is_cut_out:
        info.sampler(1, "FLOAT_2D", "leaves")
        color = "vec4 c = texture(leaves, tint.xy); if (c.a < 0.5) { discard; }"
    lit = "result = vec4(c.rgb * max(dot(normalize(facing), vec3(0.5, -0.5, 0.7)), 0.1), 1.0);"
    info.fragment_source(f"void main() {{ {color} {lit} }}")
    return gpu.shader.create_from_info(info)


class PlainMesh:
    def __init__(self, points: Array, colors: Array, normals: Array, triangles: Array, image: Any = None) -> None:
        self._image = image
        indices: Any = np.ascontiguousarray(triangles, np.int32)
        vertices = device.vertex_buffer(position=points, color=colors, normal=normals)
        self._batch = gpu.types.GPUBatch(
            type="TRIS", buf=vertices, elem=gpu.types.GPUIndexBuf(type="TRIS", seq=indices)
        )

    @classmethod
    def of_object(cls, obj: Any) -> "PlainMesh":
        normals = read_array(obj.data.vertex_normals, "vector", np.float32, 3)
        triangles = read_array(obj.data.loop_triangles, "vertices", np.int32, 3)
        return cls(read_array(obj.data.vertices, "co", np.float32, 3), np.abs(normals), normals, triangles)

    @classmethod
    def of_part(cls, part: Part) -> "PlainMesh":
        """Of a mesh LOD. Only cards read their image."""
        corners = part.points[part.triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).repeat(3, 0)
        places = np.pad(part.uvs.reshape(-1, 2), ((0, 0), (0, 1)))
        image = device.upload_bytes(np.ascontiguousarray(part.images["color"][::-1])) if part.is_cards else None
        return cls(corners.reshape(-1, 3), places, normals, np.arange(len(places)).reshape(-1, 3), image)

    @classmethod
    def of_texels(cls, level: Level) -> "PlainMesh":
        """A vertex for each texel, and two triangles wherever four are joined."""
        triangles, first = [], 0
        for texture in level:
            corners = cells_of(texture).corners
            triangles.append(corners[(corners >= 0).all(1)][:, [0, 1, 3, 0, 3, 2]].reshape(-1, 3) + first)
            first += len(texture)
        return cls(
            transform(level[0].grid.to_object, np.concatenate([texture.points for texture in level])),
            np.concatenate([texture.color[:, :3] for texture in level]) / 255,
            decode_normals(np.concatenate([texture.normal for texture in level])),
            np.concatenate(triangles),
        )

    def draw(self, clip_from_object: Array, closed: bool = False) -> None:
        """One instance, or several (n, 4, 4) in one call. The back of a `closed` mesh is culled."""
        matrices = device.upload(np.ascontiguousarray(clip_from_object.reshape(-1, 4, 4), np.float32))
        shader = _shader(self._image is not None)
        shader.bind()
        shader.uniform_sampler("matrices", matrices)
        if self._image is not None:
            shader.uniform_sampler("leaves", self._image)
        gpu.state.face_culling_set("BACK" if closed else "NONE")
        self._batch.draw_instanced(shader, instance_count=matrices.height)
        gpu.state.face_culling_set("NONE")
