"""Turn the shader sockets of a node tree into the values of the surface that they describe.

Each becomes five vectors, which are mixed and added as the shaders were. Every node that feeds them is left for Cycles
to evaluate.
"""

from typing import Any, NamedTuple

from ..blender.nodes import Builder, Value, source_of, value_of

DEFAULT_COLOR = (0.8, 0.8, 0.8)
SEE_THROUGH = ("BSDF_TRANSPARENT", "HOLDOUT", "BSDF_RAY_PORTAL")


class Surface(NamedTuple):
    """Each is a sum over closures, by their weights."""

    color: Value
    normal: Value
    emission: Value
    scalars: Value  # weight, roughness, metallic
    passing: Value  # of light: translucency, and transparency. As in Cycles, alpha is one minus the latter


NOTHING = Surface(0.0, 0.0, 0.0, 0.0, 0.0)
CLEAR = NOTHING._replace(passing=(0.0, 1.0, 0.0))


def mixed(build: Builder, share: Value, first: Surface, second: Surface) -> Surface:
    share, pairs = build.math("ADD", share, 0.0, clamp=True), zip(first, second, strict=True)
    return Surface(*(build.vector("MULTIPLY_ADD", build.vector("SUBTRACT", b, a), share, a) for a, b in pairs))


def direction(build: Builder, normal: Value) -> Value:
    """Of unit length. An unconnected input of a group is zero, and stands for the geometry's normal."""
    own = build.node("NewGeometry").outputs["Normal"]
    return own if normal is None else build.vector("NORMALIZE", build.vector("MULTIPLY_ADD", own, 1e-5, normal))


class Lowering:
    """It changes the trees that it is given, and their groups, so those must be copies."""

    def __init__(self) -> None:
        self._widened: set[Any] = set()

    def toon_nodes(self, build: Builder) -> None:
        """Shader to RGB is black in Cycles. Give it the shader's colour, as if fully lit."""
        for node in [node for node in build.tree.nodes if node.type == "SHADERTORGB"]:
            build.reroute(node.outputs[0], build.vector("ADD", self.surface(build, node.inputs[0]).color, 0.0))

    def surface(self, build: Builder, socket: Any) -> Surface:
        """What arrives at a shader input."""
        source = source_of(socket)
        if source is None:
            return NOTHING
        if source.type != "SHADER":
            return _glowing(build, source, 1.0)
        node = source.node
        if node.type == "MIX_SHADER":
            return mixed(build, value_of(node.inputs[0]), *(self.surface(build, each) for each in node.inputs[1:3]))
        if node.type == "ADD_SHADER":
            pairs = zip(*(self.surface(build, added) for added in node.inputs), strict=True)
            return Surface(*(build.vector("ADD", a, b) for a, b in pairs))
        if node.type == "GROUP_INPUT":
            return Surface(*(node.outputs[name] for name in _socket_names(source)))
        if getattr(node, "node_tree", None):
            return self._group(build, node, source.identifier)
        if node.type == "BSDF_TRANSPARENT":
            clear = build.node("VectorMath", value_of(node.inputs[0]), 1 / 3, operation="DOT_PRODUCT").outputs[1]
            return mixed(build, clear, NOTHING, CLEAR)
        if node.type in SEE_THROUGH:
            return CLEAR
        return NOTHING if "VOLUME" in node.type or node.type == "GROUP" else _closure(build, node)

    def _pass_on(self, build: Builder, node: Any) -> None:
        for socket in [socket for socket in node.inputs if socket.type == "SHADER"]:
            for name, value in zip(_socket_names(socket), self.surface(build, socket), strict=True):
                build.feed(node.inputs[name], value)

    def _group(self, build: Builder, node: Any, identifier: str) -> Surface:
        self._widen(node.node_tree)
        self._pass_on(build, node)
        source = next(socket for socket in node.outputs if socket.identifier == identifier)
        return Surface(*(node.outputs[name] for name in _socket_names(source)))

    def _widen(self, group: Any) -> None:
        """Give a group five vector sockets beside each of its shader sockets."""
        if group in self._widened:
            return
        self._widened.add(group)
        shaders = [
            item for item in group.interface.items_tree if getattr(item, "socket_type", "") == "NodeSocketShader"
        ]
        for name, in_out in [(name, item.in_out) for item in shaders for name in _socket_names(item)]:
            group.interface.new_socket(name, in_out=in_out, socket_type="NodeSocketVector")
        build = Builder(group)
        self.toon_nodes(build)
        for output in [node for node in group.nodes if node.type == "GROUP_OUTPUT"]:
            self._pass_on(build, output)


def _socket_names(socket: Any) -> list[str]:
    return [f"relief {socket.identifier} {name}" for name in Surface._fields]


def _glowing(build: Builder, color: Value, strength: Value) -> Surface:
    shown = build.vector("MULTIPLY", color, build.math("ADD", strength, 0.0, clamp=True))
    return Surface(shown, direction(build, None), build.vector("MULTIPLY", color, strength), (1.0, 1.0, 0.0), 0.0)


def _closure(build: Builder, node: Any) -> Surface:
    """Any one BSDF, by the names of its inputs."""

    def read(default: Value, *names: str) -> Value:
        return next((value_of(node.inputs[name]) for name in names if name in node.inputs), default)

    color = read(DEFAULT_COLOR, "Base Color", "Color")
    if node.type == "EMISSION":
        return _glowing(build, color, read(1.0, "Strength"))
    roughness = 1.0 if node.type == "BSDF_DIFFUSE" else read(1.0, "Roughness")
    metallic = read(float(node.type in ("BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC")), "Metallic")
    surface = Surface(
        color,
        direction(build, source_of(node.inputs["Normal"]) if "Normal" in node.inputs else None),
        build.vector("MULTIPLY", read(0.0, "Emission Color", "Emissive Color"), read(1.0, "Emission Strength")),
        build.node("CombineXYZ", 1.0, roughness, metallic).outputs[0],
        (float(node.type == "BSDF_TRANSLUCENT"), 0.0, 0.0),
    )
    return surface if read(1.0, "Alpha") == 1.0 else mixed(build, read(1.0, "Alpha"), CLEAR, surface)
