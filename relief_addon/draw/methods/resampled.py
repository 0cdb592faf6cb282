"""A panel by one of Oliveira's other resamplers. They give way to the pre-warp for an eye that is not above it all."""

from ....core.warp.viewing import Viewing, Warps, resample_panel
from .prewarp import Prewarp


class Resampled(Prewarp):
    needs_height_field = True
    resampler: str

    def _targets(self, level: int, view: Viewing, content: str) -> Warps:
        resampled = resample_panel(self._levels, level, view, self.resampler, content)
        return iter([resampled]) if resampled else super()._targets(level, view, content)


def resampled_by(resampler: str) -> type[Resampled]:
    return type("Resampled", (Resampled,), {"resampler": resampler})
