"""Run the pre-warp's tests on an emulated 64-bit ARM processor. Needs root, debootstrap and qemu-user-static."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = "python3,libstdc++6,libgomp1"
_WHEELS = ("numba", "pillow", "ispc-texcomp", "pytest", "hypothesis")
_PLATFORMS = ("manylinux2014_aarch64", "manylinux_2_28_aarch64")
_MIRROR = ("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian")


def _call(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True).stdout


def _prepare(tree: Path) -> None:
    """The packages are only unpacked, so that nothing in the tree has to run before Python does."""
    options = ("--foreign", "--arch=arm64", "--variant=minbase", f"--include={_PACKAGES}")
    _call("debootstrap", *options, "trixie", tree, _call(*_MIRROR).split()[0])
    for package in (tree / "var/cache/apt/archives").glob("*.deb"):
        _call("dpkg-deb", "--extract", package, tree)
    for_arm = (*(f"--platform={tag}" for tag in _PLATFORMS), "--only-binary=:all:", "--python-version=3.13")
    pip = (sys.executable, "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt")
    _call(*pip, *for_arm, "--target", tree / "libraries", *_WHEELS)
    (tree / "libraries" / "relief_textures").symlink_to(ROOT)


def main(arguments: list[str]) -> int:
    if not (shutil.which("qemu-aarch64-static") and shutil.which("debootstrap")):
        sys.exit("The emulator is missing. As root, run: apt-get install qemu-user-static debootstrap")
    with tempfile.TemporaryDirectory(prefix="relief-") as folder:
        tree = Path(folder, "tree")
        _prepare(tree)
        python = ["qemu-aarch64-static", "-cpu", "neoverse-n1", "-L", str(tree), str(tree / "usr/bin/python3")]
        own = {"PYTHONHOME": tree / "usr", "PYTHONPATH": tree / "libraries", "RELIEF_CACHE_DIR": tree / "cache"}
        environment = os.environ | {name: str(path) for name, path in own.items()}
        tests = arguments or ["tests/core/test_prewarp.py", "tests/core/test_depth_warp.py"]
        return subprocess.call([*python, "-m", "pytest", *tests], cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
