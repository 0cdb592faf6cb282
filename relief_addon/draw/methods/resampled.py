"""A panel by one of Oliveira's other resamplers. They give way to the pre-warp for an eye that is not above it all."""

from functools import partial

from ....core.warp.viewing import Viewing, resample_panel
from .prewarp import Prewarp, warped_quads
from .quads import Quad


class Resampled(Prewarp):
    needs_height_field = True
    resampler: str

    def _quads(self, level: int, view: Viewing, extra: str | None) -> list[Quad]:
        resampled = partial(resample_panel, self._levels, level, view, self.resampler)
        return warped_quads(resampled, view, extra) or super()._quads(level, view, extra)


def resampled_by(resampler: str) -> type[Resampled]:
    return type("Resampled", (Resampled,), {"resampler": resampler})
