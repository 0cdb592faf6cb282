"""Batches, with real worker processes."""

import json
import os
import signal
import subprocess
from html import escape

import bpy
import pytest
from distributed import LocalCluster
from PIL import Image

from relief_textures.core.asset.derived import code_digest
from relief_textures.core.batch.results import RECORD
from relief_textures.core.files.set_folder import read_set
from relief_textures.relief_addon.files.inputs import inputs_of
from relief_textures.relief_addon.files.models import open_model
from support.command import COMMAND, has_ended, relief, until, worker_of
from support.scenes import add, fresh_blender, inventory, paint, texels  # noqa: F401

SMALL = ("--resolution", "12", "--target", "godot")
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nvt 0 0\nf 1/1 3/1 2/1\nf 1/1 2/1 4/1\nf 1/1 4/1 3/1\nf 2/1 3/1 4/1\n"


def write(path, text=TETRAHEDRON):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def outcome(folder):
    return {model["name"]: model for model in json.loads((folder / "batch.json").read_text())["models"]}


def statuses(folder):
    return {name: model["status"] for name, model in outcome(folder).items()}


def test_a_library_fails_model_by_model_and_resumes(tmp_path):
    models, out, odd = tmp_path / "models", tmp_path / "models" / "baked", "<b>'ж\"/rock.OBJ"
    write(models / "rock.obj", "mtllib my stone.mtl\nusemtl Stone\n" + TETRAHEDRON)
    write(models / "my stone.mtl", "newmtl Stone\nmap_Kd stone.png\n")
    Image.new("RGB", (2, 2), "red").save(models / "stone.png")
    write(models / odd)
    write(models / "broken.glb", "not a model")
    write(models / "crash.obj")
    with subprocess.Popen(
        [COMMAND, "batch", models, "-o", out, *SMALL, "--jobs", "2"], stderr=subprocess.PIPE
    ) as batch:
        until(lambda: worker_of(batch.pid, "crash.obj")).send_signal(signal.SIGSEGV)
        errors = batch.stderr.read().decode()
    assert batch.returncode == 1 and "Traceback" not in errors
    assert "crash.obj: Blender crashed on it (segmentation fault)" in errors and "broken.glb: Blender cannot" in errors
    assert list(statuses(out).values()) == ["failed", "failed", "done", "done"]
    page = (out / "index.html").read_text()
    assert escape(odd) in page and "<b>" not in page and page.index("crash.obj") < page.index("rock.obj")
    rock = out / outcome(out)["rock.obj"]["folder"]
    assert read_set(rock / "set").switch_distances and (rock / "godot" / "rock.tscn").exists()
    assert texels(read_set(rock / "set"))[1].mean(0).argmax() == 0

    for name in ("broken.glb", "crash.obj"):
        (models / name).unlink()
    os.utime(models / "rock.obj")
    assert relief("batch", models, "-o", out, *SMALL).returncode == 0
    assert statuses(out) == {"rock.obj": "unchanged", odd: "unchanged"}
    Image.new("RGB", (2, 2), "blue").save(models / "stone.png")
    assert relief("batch", models, "-o", out, *SMALL).returncode == 0
    assert statuses(out) == {"rock.obj": "done", odd: "unchanged"}
    assert texels(read_set(rock / "set"))[1].mean(0).argmax() == 2
    record = (rock / RECORD).read_text()
    (rock / RECORD).write_text(record.replace(code_digest().hex(), "that of another release"))
    assert relief("batch", models, "-o", out, *SMALL).returncode == 0
    assert statuses(out) == {"rock.obj": "done", odd: "unchanged"}

    # Other settings start the work anew, and no worker outlives a batch that is killed.
    with subprocess.Popen([COMMAND, "batch", models, "-o", out, *SMALL, "--compact"]) as batch:
        worker = until(lambda: worker_of(batch.pid, "rock"))
        until(lambda: worker.cpu_times().user > 0.3)
        batch.kill()
    until(lambda: has_ended(worker), timeout=2)


def test_a_batch_names_each_stage_and_keeps_an_index_of_what_it_had_done_when_it_is_stopped(tmp_path):
    write(tmp_path / "in" / "a rock.obj")
    write(tmp_path / "in" / "next.obj")
    options, said = ("--jobs", "1", "--preset", "auto", "--chain", "--budget", "1"), []
    words = COMMAND, "batch", tmp_path / "in", "-o", tmp_path / "out", *SMALL, *options
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as batch:
        while "1 of 2, next.obj: " not in (line := batch.stdout.readline()):
            assert line
            said.append(line)
        batch.send_signal(signal.SIGINT)
        assert batch.stderr.read().endswith("Cancelled.\n")
    assert len({line.split(": ")[1] for line in said if "0 of 2, a rock.obj: " in line}) > 4
    assert statuses(tmp_path / "out") == {"a rock.obj": "done"}
    page, (rock,) = (tmp_path / "out" / "index.html").read_text(), (tmp_path / "out").glob("a_rock-*")
    assert "stopped with 1 to go" in page and "As prop" in page and read_set(rock / "set").resolution == 12
    assert "of a budget of 1 MB" in (rock / "report.html").read_text() and list(rock.glob("godot/*.glb"))


def test_a_model_that_hangs_is_stopped(tmp_path):
    write(tmp_path / "in" / "hang.obj", "mtllib hang.mtl\n" + TETRAHEDRON)
    os.mkfifo(tmp_path / "in" / "hang.mtl")
    done = relief("batch", tmp_path / "in", "-o", tmp_path / "out", "--timeout", 3)
    assert done.returncode == 1 and "hang.obj: It was stopped after 3 s" in done.stderr


@pytest.mark.slow
@pytest.mark.thorough
def test_a_cluster_that_loses_a_worker_ends_with_every_set_whole(tmp_path):
    for name in "abc":
        write(tmp_path / "in" / f"{name}.obj")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        words = ("batch", tmp_path / "in", "-o", tmp_path / "out", *SMALL, "--scheduler", cluster.scheduler_address)
        with subprocess.Popen([COMMAND, *words]) as batch:
            victim = cluster.workers[0].pid
            blender = until(lambda: worker_of(victim, ".obj"))
            until(lambda: blender.cpu_times().user > 1.5)
            os.kill(victim, signal.SIGKILL)
            assert batch.wait(600) == 0 and has_ended(blender)
    assert statuses(tmp_path / "out") == {f"{name}.obj": "done" for name in "abc"}
    assert [read_set(folder).resolution for folder in (tmp_path / "out").glob("*/set")] == [12] * 3


@pytest.mark.slow
def test_a_collection_is_baked_without_touching_the_scene(tmp_path):
    cube, _ = add("cube"), add("cone", location=(4, 0, 0))
    cube.name, bpy.context.scene.relief_bake.resolution = "a/../b", 12
    before = inventory()
    assert bpy.ops.relief.batch(directory=str(tmp_path), targets={"threejs"}, jobs=2) == {"FINISHED"}
    assert inventory() == before and not bpy.data.filepath
    assert statuses(tmp_path) == {"a/../b": "done", "Cone": "done"}
    cube.data.vertices[0].co.x += 0.5
    bpy.ops.relief.batch(directory=str(tmp_path), targets={"threejs"})
    assert statuses(tmp_path) == {"a/../b": "done", "Cone": "unchanged"}


@pytest.mark.parametrize("name", ["my model.gltf", "model.blend", "model.usda"])
def test_the_files_behind_a_model_are_watched(tmp_path, name):
    Image.new("RGB", (2, 2), "red").save(tmp_path / "my skin.png")
    image = bpy.data.images.load(str(tmp_path / "my skin.png"))
    paint(add("cube"), lambda build: build.node("BsdfPrincipled", build.node("TexImage", image=image).outputs[0]))
    (tmp_path / "out").mkdir()
    path = tmp_path / "out" / name
    save = {".gltf": bpy.ops.export_scene.gltf, ".blend": bpy.ops.wm.save_as_mainfile, ".usda": bpy.ops.wm.usd_export}
    save[path.suffix](filepath=str(path), **({"export_format": "GLTF_SEPARATE"} if "gltf" in name else {}))
    found = inputs_of(path, open_model(path).objects)
    assert all(map(os.path.isfile, found))
    assert sorted(os.path.basename(file) for file in found) == ["my model.bin"] * ("gltf" in name) + ["my skin.png"]
