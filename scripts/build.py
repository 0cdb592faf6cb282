"""Build the extension's zips with Blender's own builder, and check them with its validator.

There is one for each platform and Python, since Blender 4.2 does not choose among wheels by Python version.
"""

import json
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

from .three import fetch

ROOT = Path(__file__).resolve().parent.parent
CONTENTS = (
    "__init__.py",
    "_registration.py",
    "LICENSE",
    "cli",
    "core",
    "engines",
    "operators",
    "presets",
    "relief_addon",
)
LIBRARIES = ("numba", "llvmlite", "pillow")  # Blender has its own NumPy
PLATFORMS = {
    "linux-x64": ("manylinux2014_x86_64", "manylinux_2_27_x86_64", "manylinux_2_28_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_14_0_arm64",),
}
TARGETS = {f"{name}-py{python}": (name, python) for name in PLATFORMS for python in ("311", "313")}


def _run(*command: object) -> None:
    done = subprocess.run([sys.executable, *map(str, command)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def build(target: str, folder: Path) -> Path:
    platform, python = TARGETS[target]
    manifest = (ROOT / "blender_manifest.toml").read_text("utf-8")
    result = folder / f"relief_textures-{tomllib.loads(manifest)['version']}-{target}.zip"
    builder = next(Path(sysconfig.get_path("platlib"), "bpy").glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    fetch()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary)
        for name in CONTENTS:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, stage / name)
        tags = [f"--platform={tag}" for tag in PLATFORMS[platform]]
        options = ("--no-deps", "--only-binary=:all:", f"--python-version={python}", "-c", ROOT / "constraints.txt")
        _run("-m", "pip", "download", *options, *tags, "-d", stage / "wheels", *LIBRARIES)
        wheels = [f"./wheels/{wheel.name}" for wheel in sorted((stage / "wheels").iterdir())]
        extra = f"platforms = {json.dumps([platform])}\nwheels = {json.dumps(wheels)}\n\n[permissions]"
        (stage / "blender_manifest.toml").write_text(manifest.replace("[permissions]", extra), "utf-8")
        _run(builder, "build", "--source-dir", stage, "--output-filepath", result)
    _run(builder, "validate", result)
    return result


if __name__ == "__main__":
    if unknown := set(sys.argv[2:]) - set(TARGETS):
        sys.exit(f"There is no target {unknown.pop()}: choose among {', '.join(TARGETS)}.")
    for each in sys.argv[2:] or TARGETS:
        print(build(each, Path(sys.argv[1])))
