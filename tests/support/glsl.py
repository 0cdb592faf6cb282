"""Names in shader text, and Blender's shaders as plain GLSL."""

import re
from typing import NamedTuple

_TYPE = r"(?:void|bool|u?int|float|[biu]?vec[234]|mat[234]|sampler2D|[A-Z]\w*[a-z]\w*)"
# Blender compiles a shader's own text as Metal, which is C++.
_KEYWORDS = """and auto bitand bitor catch char class compl constant constexpr decltype delete device explicit export
extern fragment friend goto half inline kernel long metal mutable namespace new not nullptr operator or private
protected public register sampler short signed sizeof static template this thread threadgroup throw try typedef typeid
typename uchar union unsigned ushort using vertex virtual volatile xor"""
METAL_WORDS = set(_KEYWORDS.split())


def without_comments(text):
    return re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.DOTALL)


def declared(text):
    """Each function, parameter, member, local and global, as often as it is declared."""
    return re.findall(rf"\b{_TYPE}\s+(\w+)\s*[=;,()\[:]", without_comments(text))


class Program(NamedTuple):
    """The calls that described a shader to Blender, each a name and its arguments, and those of its stage interface."""

    calls: list

    def each(self, name):
        return [arguments for called, arguments in self.calls if called == name]

    @property
    def resources(self):
        return [arguments[-1] for kind in ("push_constant", "sampler", "uniform_buf") for arguments in self.each(kind)]

    def _between(self, way):
        return [
            f"layout(location = {place}) {called} {way} {kind.lower()} {name};"
            for place, (called, (kind, name)) in enumerate(c for c in self.calls if c[0] in ("flat", "smooth"))
        ]

    def stage(self, stage):
        """The whole text of "vertex" or "fragment", for Vulkan."""
        lines = ["#version 450", "#define gl_InstanceID gl_InstanceIndex"]
        lines += [f"#define {name} {value}" for name, value in self.each("define")]
        lines += [text for (text,) in self.each("typedef_source")]
        if constants := " ".join(f"{kind.lower()} {name};" for kind, name in self.each("push_constant")):
            lines.append(f"layout(push_constant) uniform _constants {{ {constants} }};")
        lines += [f"layout(binding = 0) uniform _block {{ {k} {name}; }};" for _, k, name in self.each("uniform_buf")]
        lines += [f"layout(binding = {slot + 1}) uniform sampler2D {name};" for slot, _, name in self.each("sampler")]
        call, way, other = ("vertex_in", "in", "out") if stage == "vertex" else ("fragment_out", "out", "in")
        lines += [f"layout(location = {slot}) {way} {kind.lower()} {name};" for slot, kind, name in self.each(call)]
        return "\n".join([*lines, *self._between(other), self.each(f"{stage}_source")[0][0], ""])
