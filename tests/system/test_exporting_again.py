"""An export over an earlier one loses nothing: not when it is stopped, not the user's edits, and not another's work."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from relief_textures.core.errors import ReliefError
from relief_textures.core.export.write import export
from relief_textures.core.files import together
from relief_textures.core.files.origin import Origin
from relief_textures.core.files.set_folder import read_set, write_set
from relief_textures.core.progress import run
from relief_textures.core.settings import ExportSettings
from support.command import COMMAND, relief
from support.shapes import box, capture_triangles, sphere

STORED = Path(__file__).parents[1] / "stored"
WRITES = {"os.rename", "os.remove", "os.symlink", "os.link", "os.mkdir", "os.rmdir"}
SAIL = "v 0 0 0\nv 2 0 0\nv 0 1 1\nf 1 2 3\n"


@cache
def model(version):
    return capture_triangles([sphere(rings=8), box((0, 0, 0), (1, 2, 3))][version], 12)


def write(folder, version, target="threejs", origin=None):
    """The second version also has fewer files. Returns the warnings."""
    said = []
    settings = ExportSettings(target, max_pixels=8 * version, far_views="sphere" if version else "none")
    run(export(model(version), settings, folder, origin or Origin(), said.append))
    return said


def contents(folder):
    """As an engine finds them."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name[0] != "."}


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def interrupt():
    raise KeyboardInterrupt


def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


def stopped_at(number, stop, work):
    """Do the work in another process, and stop it just before that write. False if it has fewer."""
    if not (child := os.fork()):
        count = itertools.count()

        def watch(event, arguments):
            is_write = event in WRITES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
            if is_write and next(count) == number:
                stop()

        status = 2
        try:
            sys.addaudithook(watch)
            work()
            status = int(next(count) > number)
        except (KeyboardInterrupt, ReliefError):
            status = 1
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status != 2, "an error has got out that is not one line"
    return status != 0


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    ("target", "stop", "has_links"),
    [
        *itertools.product(["threejs"], [kill], (True, False)),
        pytest.param("godot", kill, True, marks=[pytest.mark.slow, pytest.mark.thorough]),
        *(
            pytest.param("threejs", stop, links, marks=[pytest.mark.slow, *[pytest.mark.thorough] * links])
            for stop, links in itertools.product((interrupt, fill_disk), (True, False))
        ),
    ],
)
def test_an_export_that_is_stopped_at_any_write_leaves_the_old_or_the_new(
    tmp_path, monkeypatch, target, stop, has_links
):
    if not has_links:
        monkeypatch.setattr(together, "_can_switch", lambda work: False)
    old, new, folder = tmp_path / "old", tmp_path / "new", tmp_path / "export"
    write(old, 0, target)
    next(old.glob("color.*[gp]")).write_bytes(b"painted over")
    write(shutil.copytree(old, new), 1, target)
    whole, found = [contents(old), contents(new)], []
    for number in itertools.count():
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(old, folder)
        if not stopped_at(number, stop, lambda: write(folder, 1, target)):
            break
        if stop is kill and not has_links:  # as the next export does first of all
            together.settle(folder)
        assert contents(folder) in whole, number
        found.append(whole.index(contents(folder)))
        write(folder, 1, target)
        assert contents(folder) == whole[1] and sorted(os.listdir(folder)) == sorted(os.listdir(new)), number
        assert not any(path.is_symlink() for path in folder.iterdir())
    assert len(found) > 20 and set(found) == {0, 1}


def test_an_edited_file_is_kept_aside_and_named_and_an_unchanged_one_is_not_touched(tmp_path):
    write(tmp_path, 0)
    module = tmp_path / "relief.js"
    dates = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert write(tmp_path, 0) == [] and {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == dates
    module.write_bytes(module.read_bytes().replace(b"\n", b"\r\n"))  # as version control may
    assert write(tmp_path, 0) == []
    for version, text in enumerate(("// mine", "// mine too")):
        before = set(tmp_path.iterdir())
        module.write_text(text)
        (line,) = write(tmp_path, version)
        (aside,) = (path for path in set(tmp_path.iterdir()) - before if "edited" in path.name)
        assert aside.read_text() == text and aside.name in line and "class ReliefLoader" in module.read_text()


def test_each_target_in_one_folder_keeps_its_own_images(tmp_path):
    alone, shared = tmp_path / "alone", tmp_path / "shared"
    write(alone, 0)
    for version, target in ((0, "threejs"), (1, "godot"), (1, "hlsl"), (0, "godot"), (1, "godot")):
        assert write(shared, version, target) == []
        assert contents(alone).items() <= contents(shared).items()
    named = (shared / "material.tres").read_text().split('path="')[1:]
    assert len(named) > 5 and all((shared / each.split('"')[0]).exists() for each in named)


def test_a_setting_of_the_material_survives_and_the_others_follow_the_bake(tmp_path):
    write(tmp_path, 0, "godot")
    material = tmp_path / "material.tres"
    head, _, own = material.read_text().rpartition("[resource]")
    material.write_text(f"{head}[resource]{own.replace('Color(1, 1, 1, 1)', 'Color(1, 0.5, 0, 1)')}")
    for version in (1, 0):
        assert write(tmp_path, version, "godot") == []
        assert material.read_text().count("tint = Color(1, 0.5, 0, 1)") == material.read_text().count("/tint = ") > 1


def test_an_export_of_the_last_release_is_taken_over_without_loss(tmp_path):
    folder = shutil.copytree(STORED / "export_v2", tmp_path / "old")
    (folder / "relief.js").write_text("// edited, or not: that release kept no digests")
    name = json.loads((folder / "relief.three.json").read_text())["name"]
    done = relief("export", STORED / "set_v3", "--target", "threejs", "--max-pixels", 8, "--name", name, "-o", folder)
    (aside,) = folder.glob("relief.js*edited*")
    assert done.returncode == 0 and aside.name in done.stderr and aside.read_text().startswith("// edited")
    assert not (folder / "index.webp").exists() and not list(folder.glob(".relief-files*"))


@pytest.mark.parametrize("target", ["threejs", "godot", "hlsl", "unity"])
def test_all_code_in_an_export_is_under_mit(tmp_path, target):
    write(tmp_path, 1, target)
    files = contents(tmp_path)
    assert b"Permission is hereby granted, free of charge" in files["LICENSE-relief.txt"]
    code = [data for name, data in files.items() if name.endswith((".js", ".gd", "shader", "inc", ".hlsl", ".ush"))]
    assert code and all(b"SPDX-License-Identifier: MIT" in data.partition(b"\n")[0] for data in code)
    assert not any(b"GPL" in data for data in code)


def test_another_model_of_the_same_name_and_a_changed_source_are_said(tmp_path):
    first, second = (tmp_path / name / "sail.obj" for name in ("a", "b"))
    set_folder, out = tmp_path / "set", tmp_path / "out"

    def said(*words):
        done = relief(*words)
        assert done.returncode == 0, done.stderr
        return done.stderr

    def bake_and_export(path, text):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return said("bake", path, "-o", set_folder, "--resolution", 8), said(*exporting)

    exporting = "export", set_folder, "--target", "threejs", "--far-views", "none", "-o", out
    assert "replaced" not in "".join(bake_and_export(first, SAIL))
    first.write_text(SAIL.replace("2", "3", 1))
    assert f"{first} has changed" in said(*exporting)
    for line in bake_and_export(second, SAIL.replace("2", "5", 1)):
        assert "replaced" in line and str(first) in line and "has changed" not in line


def test_commands_that_write_one_set_at_once_leave_it_readable(tmp_path):
    for version in (0, 1):
        run(write_set(model(version), tmp_path / str(version)))
    words = [[COMMAND, "export", tmp_path / str(k % 2), "--target", "exr", "-o", tmp_path / "set"] for k in range(6)]
    processes = [subprocess.Popen(each, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for each in words]
    assert [process.wait() for process in processes] == [0] * 6
    found = read_set(tmp_path / "set")
    assert any(np.array_equal(found.levels[0][0].color, model(version).levels[0][0].color) for version in (0, 1))
    assert len({path.name.split(".")[1] for path in (tmp_path / "set").glob("*.exr")}) == 1


def test_a_second_writer_waits_for_the_first(tmp_path):
    first, second = (write_set(model(version), tmp_path) for version in (0, 1))
    next(first), next(first)
    assert all("Waiting" in next(second).label for _ in range(3))
    run(first), run(second)
    assert read_set(tmp_path).digest == model(1).digest
