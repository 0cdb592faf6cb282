"""What the operators share: run a job with progress and Esc, and report a refusal as one line."""

import time
from typing import Any

import bpy

from ..core.errors import ReliefError, StoppedError
from ..core.progress import Job, Progress, run
from ..core.runtime.cache import UNITS
from ..relief_addon.blender.windows import redraw
from ..relief_addon.runtime import kernels
from ..relief_addon.scene.store import store_of

# Seconds of work between looks at the keyboard. Each look may redraw the window, so where that is slow, they are fewer.
_SLICES, _WORK_PER_REDRAW = (0.05, 0.4), 3
_SHOWING, _SHOWING_WHEN_FREE = 0.25, 2.0  # seconds between two showings of the progress
_NEARLY_DONE = 0.99  # the last step, which changes the scene, gets a slice of its own
_NAVIGATION = {
    "MIDDLEMOUSE",
    "WHEELUPMOUSE",
    "WHEELDOWNMOUSE",
    "TRACKPADPAN",
    "TRACKPADZOOM",
    "MOUSEROTATE",
    "NDOF_MOTION",
}


def needs_proxy(cls: Any, context: Any) -> bool:
    if not store_of(context.object):
        cls.poll_message_set("Make a relief proxy the active object, or bake one first")
        return False
    return True


def needs_local_proxy(cls: Any, context: Any) -> bool:
    if not needs_proxy(cls, context):
        return False
    if store_of(context.object).library:
        cls.poll_message_set("This relief is linked. Change it in its own file, or make it local")
        return False
    return True


def active_store(context: Any) -> Any:
    """A dialog may outlast the proxy that it was opened for, and Blender does not ask `poll` again."""
    if store := store_of(context.object):
        return store
    raise ReliefError("The relief's proxy was deleted, or is no longer the active object. Select one, and try again.")


class JobOperator(bpy.types.Operator):
    """From a script, the job runs to its end. From the interface, it runs between events, and Esc closes it."""

    kernel_units: tuple[str, ...] = UNITS  # that it waits for
    _paused_at = _shown_at = 0.0
    _is_free = False

    def job(self, context: Any) -> Job[None]:
        raise NotImplementedError

    @property
    def is_modal(self) -> bool:
        return hasattr(self, "_job")

    def let_events_through(self, is_free: bool = True) -> None:
        """While a job holds nothing of the scene, the artist may edit that."""
        self._is_free = is_free

    def _refuse(self, error: Exception) -> Any:
        line = str(error) if isinstance(error, ReliefError) else "There is not enough memory. Lower the resolution."
        self.report({"INFO" if isinstance(error, StoppedError) else "ERROR"}, line)
        return {"CANCELLED"}

    def execute(self, context: Any) -> Any:
        if self.options.is_invoke and not bpy.app.background:
            return self._start(context)
        try:
            kernels.require_libraries()
            run(self.job(context))
        except (ReliefError, MemoryError) as error:
            return self._refuse(error)
        return {"FINISHED"}

    def invoke(self, context: Any, event: Any) -> Any:
        return self.execute(context)

    def _interactive(self) -> Job[None]:
        kernels.require_libraries()
        yield from kernels.wait(self.kernel_units)
        yield from self.job(bpy.context)  # the context that an operator is given does not outlast the call

    def _start(self, context: Any) -> Any:
        self._job = self._interactive()
        self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
        context.window_manager.modal_handler_add(self)
        self._show(context, Progress(0, "Starting"))
        return {"RUNNING_MODAL"}

    def _show(self, context: Any, progress: Progress) -> None:
        def draw(header: Any, _context: Any) -> None:
            row = header.layout.row()
            row.ui_units_x = 16
            row.progress(factor=progress.fraction, text=f"{progress.label}  {progress.fraction:.0%}")
            header.layout.label(text="Cancel", icon="EVENT_ESC")

        context.workspace.status_text_set(draw)
        self._shown_at = time.monotonic()

    def _work(self, seconds: float) -> Progress:
        """One step, and more while another as long as the last would still fit."""
        until = time.monotonic() + seconds
        while True:
            start, progress = time.monotonic(), next(self._job)
            if 2 * time.monotonic() - start >= until or progress.fraction >= _NEARLY_DONE or self._is_free:
                return progress

    def modal(self, context: Any, event: Any) -> Any:
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled")
            return {"CANCELLED"}
        if event.type != "TIMER":
            # Anything else, an undo above all, could change the data that the job is working on.
            is_safe = event.type in _NAVIGATION or self._is_free
            return {"PASS_THROUGH"} if is_safe else {"RUNNING_MODAL"}
        try:
            progress = self._work(
                min(max(_WORK_PER_REDRAW * (time.monotonic() - self._paused_at), _SLICES[0]), _SLICES[1])
            )
        except BaseException as error:
            self.cancel(context)
            if isinstance(error, StopIteration):
                return {"FINISHED"}
            if isinstance(error, ReliefError | MemoryError):
                return self._refuse(error)
            raise
        self._paused_at = time.monotonic()
        if self._paused_at > self._shown_at + (_SHOWING_WHEN_FREE if self._is_free else _SHOWING):
            self._show(context, progress)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        """Blender also calls this when a file is loaded, the window is closed or a dialog is dismissed."""
        if job := getattr(self, "_job", None):
            job.close()
            context.window_manager.event_timer_remove(self._timer)
            if context.workspace:
                context.workspace.status_text_set(None)
            redraw()
