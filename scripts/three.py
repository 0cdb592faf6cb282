"""Bring three.js from its npm package into engines/viewer/three, for the viewer. Git ignores that folder."""

import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ENGINES = Path(__file__).resolve().parent.parent / "engines"
_FILES = ("build/three.module.js", "build/three.core.js", "examples/jsm/controls/OrbitControls.js", "LICENSE")


def fetch() -> bool:
    """Whether it is there now."""
    version, folder = (ENGINES / "threejs/three-version.txt").read_text("utf-8").strip(), ENGINES / "viewer/three"
    stamp, npm = folder / "VERSION", shutil.which("npm")
    if stamp.exists() and stamp.read_text("utf-8") == version:
        return True
    with tempfile.TemporaryDirectory() as temporary:
        command = [str(npm), "pack", "--silent", f"three@{version}"]
        if not npm or subprocess.run(command, cwd=temporary, stdout=subprocess.DEVNULL, check=False).returncode:
            print("npm could not fetch three.js. Everything but the viewer works without it.", file=sys.stderr)
            return False
        folder.mkdir(exist_ok=True)
        with tarfile.open(next(Path(temporary).glob("*.tgz"))) as package:
            for name in _FILES:
                member = package.extractfile(f"package/{name}")
                assert member
                (folder / Path(name).name).write_bytes(member.read())
    stamp.write_text(version, "utf-8")
    return True
