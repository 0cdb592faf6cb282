"""The shared shader text as HLSL, with its names, layout and comments kept.

It knows only the subset of GLSL that `engines/shader/contract.glsl` describes. A matrix keeps its constructors
and its indices, so GLSL's columns become HLSL's rows, and each product is taken the other way round.
"""

import re

_TOKEN = re.compile(r"/\*.*?\*/|\s+|\d+\.?\d*(?:e[-+]?\d+)?|\w+|[-+*/]=|.", re.DOTALL)
_VECTORS = {f"{prefix}vec{n}": f"{kind}{n}" for prefix, kind in (("", "float"), ("i", "int")) for n in (2, 3, 4)}
_WORDS = _VECTORS | {
    "mat3": "float3x3",
    "mat4": "float4x4",
    "sampler2D": "Texture2D",
    "mix": "lerp",
    "fract": "frac",
    "inversesqrt": "rsqrt",
    "atan": "atan2",
    "mod": "relief_mod",
    "texelFetch": "relief_fetch",
    "textureLod": "relief_lookup",
    "inverse": "relief_inverted",
    "for": "[loop] for",  # or Direct3D's older compiler tries to unroll the search
}
_COMPARISONS = {"lessThan": " <", "greaterThanEqual": " >="}
_MATRIX = re.compile(r"\bmat[34] (\w+)\s*[=;,)]")
_STRUCT = re.compile(r"^struct .*?^};", re.DOTALL | re.MULTILINE)
_DEPTH = {"(": 1, "[": 1, ")": -1, "]": -1}


def _matching(tokens: list[str], at: int) -> int:
    """The bracket that pairs with the one at `at`."""
    way = depth = _DEPTH[tokens[at]]
    while depth:
        at += way
        depth += _DEPTH.get(tokens[at], 0)
    return at


def _commas(tokens: list[str], opening: int) -> list[int]:
    """Those between a call's own arguments."""
    found, at, closing = [], opening + 1, _matching(tokens, opening)
    while at < closing:
        found += [at] * (tokens[at] == ",")
        at = _matching(tokens, at) + 1 if _DEPTH.get(tokens[at]) == 1 else at + 1
    return found


def _operand(tokens: list[str], star: int, way: int) -> int:
    """The far end of the name, call or bracket, with its members and indices, that stands to one side of a product."""
    at = star + way
    while tokens[at].isspace():
        at += way
    while tokens[at] == "." or tokens[at][0].isalnum() or _DEPTH.get(tokens[at]) == way:
        at = (_matching(tokens, at) if tokens[at] in _DEPTH else at) + way
    return at - way


def _rewrite_products(tokens: list[str], matrices: set[str]) -> None:
    """From the right, so that one within the brackets of another is done first."""
    for star in [at for at, token in enumerate(tokens) if token == "*"][::-1]:
        first, last = _operand(tokens, star, -1), _operand(tokens, star, 1)
        if matrices & {tokens[star - 2], tokens[last]}:
            left, right = tokens[first : star - 1], tokens[star + 2 : last + 1]
            tokens[first : last + 1] = ["mul", "(", *right, ",", " ", *left, ")"]


def _rewrite_calls(tokens: list[str]) -> None:
    """HLSL fills a vector from one value by a cast, and compares vectors with operators."""
    for at in range(len(tokens) - 2, -1, -1):
        if tokens[at + 1] != "(":
            continue
        if tokens[at] in _COMPARISONS:
            tokens[_commas(tokens, at + 1)[0]], tokens[at] = _COMPARISONS[tokens[at]], ""
        elif tokens[at] in _VECTORS and not _commas(tokens, at + 1):
            tokens[at] = f"({_VECTORS[tokens[at]]})"
            if _matching(tokens, at + 1) == at + 3:
                tokens[at + 1] = tokens[at + 3] = ""


def to_hlsl(glsl: str) -> str:
    members, parts = set(_MATRIX.findall("".join(_STRUCT.findall(glsl)))), []
    for function in re.split(r"(?m)(?<=^}\n)", glsl):
        tokens = _TOKEN.findall(function)
        others = set(re.findall(r"\b(?:float|i?vec[234]) (\w+)", function))
        _rewrite_products(tokens, set(_MATRIX.findall(function)) | (members - others))
        _rewrite_calls(tokens)
        parts += [_WORDS.get(token, token) for token in tokens]
    return re.sub("(?m)^const ", "static const ", "".join(parts))
