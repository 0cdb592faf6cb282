"""One page that shows a relief in three.js, with everything inside it, so that it opens without a server."""

import json
import zlib
from html import escape
from typing import Any

import numpy as np

from ..asset.build import build_asset
from ..errors import ReliefError
from ..files.images import encode_png
from ..files.pages import data_url
from ..progress import Job, part
from ..quality.sampled_mesh import SampledMesh
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from .manifest import data_files, manifest_of, names_for
from .sources import ENGINES, engine_source
from .threejs import module_source

FILE = "viewer.html"
SOURCE_SAMPLES = 2_000_000
MAX_SOURCE_TRIANGLES = 3_000_000  # about 150 MB of page
_THREE = ENGINES / "viewer" / "three"
_MODULES = {"three": "three.module.js", "three/core": "three.core.js", "three/orbit": "OrbitControls.js"}


def require_three() -> None:
    if not all((_THREE / name).is_file() for name in _MODULES.values()):
        raise ReliefError("The viewer needs three.js, which this copy was built without. Install npm, and reinstall.")


def _in_script(value: Any) -> str:
    return json.dumps(value).replace("<", "\\u003c")


def _source_data(source: SampledMesh) -> dict[str, str]:
    layout = np.column_stack([source.first, source.counts])
    arrays = {"triangles": source.triangles.astype("<f4"), "layout": layout.astype("<i4")}
    images = {"color": source.color, "normal": source.normal[..., :3]}
    return {name: data_url(zlib.compress(a.tobytes(), 1), "application/zlib") for name, a in arrays.items()} | {
        name: data_url(encode_png(pixels), "image/png") for name, pixels in images.items()
    }


def viewer_page(relief: ReliefSet, source: SampledMesh | None) -> Job[bytes]:
    require_three()
    asset = yield from part(build_asset(relief, ExportSettings()), 0, 0.8)
    names = names_for(asset, "webp")
    files = yield from part(data_files(asset, names), 0.8, 1)
    images = {name: data_url(files[file], "image/webp") for name, file in names.images.items()}
    texts = {name: (_THREE / file).read_text("utf-8") for name, file in _MODULES.items()} | {"relief": module_source()}
    modules = {
        name: data_url(text.replace("'./three.core.js'", "'three/core'").encode(), "text/javascript")
        for name, text in texts.items()
    }
    data = {
        "manifest": manifest_of(asset, names._replace(images=images)),
        "bytes": asset.nbytes,
        "source": _source_data(source) if source else None,
    }
    return engine_source(
        "viewer/viewer.html",
        TITLE=escape(relief.name),
        LICENCE=escape(engine_source("LICENSE")),
        THREE=escape((_THREE / "LICENSE").read_text("utf-8")),
        MODULES=_in_script({"imports": modules}),
        DATA=_in_script(data),
        SCRIPT=engine_source("viewer/viewer.js"),
    ).encode(errors="replace")
