"""The Debian trees that .ci/tree builds, which hold real Blenders, Godot, Wine and shader compilers."""

import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

TREES = Path(os.environ.get("RELIEF_TREES", "/var/tmp/relief-trees"))
_ENTER = """
mount -t proc proc "$0/proc"; mount -t sysfs -o ro sys "$0/sys"; mount --rbind /dev "$0/dev"
mount --bind "$1" "$0/mnt"; mount -t tmpfs tmp "$0/tmp"
chroot "$0" env -i PATH=/usr/bin:/bin LANG=C.UTF-8 HOME=/mnt/home PYTHONUNBUFFERED=1 bash -euc "$2" bash "${@:3}"
exit  # this shell stays the first process, as xvfb-run would hang in that place
"""
# A server that resets signals xvfb-run, which may then fail to clean up, and give that as the status.
XVFB = "xvfb-run -a -f /tmp/Xauthority -s '-screen 0 1280x1024x24 -noreset'"


def needs_tree(suite):
    return pytest.mark.tree(suite)


def skip_without(suite):
    if not ((TREES / suite / ".complete").exists() and os.geteuid() == 0) and not os.environ.get("CI"):
        pytest.skip(f"as root, run .ci/tree {suite}")


@contextmanager
def started(suite, folder, script, *arguments, **streams):
    """A shell script in a tree, with `folder` as its /mnt. No mount or process outlives it."""
    isolated = ["unshare", "--mount", "--pid", "--ipc", "--net", "--fork", "--kill-child"]
    command = [*isolated, "bash", "-euc", _ENTER, TREES / suite, folder, script, *map(str, arguments)]
    with subprocess.Popen(command, **{"stdin": subprocess.DEVNULL} | streams, start_new_session=True) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def attempt(suite, folder, script, *arguments, timeout=600):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8", "errors": "replace"}
    with started(suite, folder, script, *arguments, **pipes) as process:
        output = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(script, process.returncode, *output)


def run_in(suite, folder, script, *arguments):
    """Returns all that it printed. It must succeed."""
    done = attempt(suite, folder, script, *arguments)
    assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
    return done.stdout + done.stderr
