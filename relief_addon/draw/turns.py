"""The order in which several calls draw their instances, so that all are blended from the farthest to the nearest."""

from itertools import groupby

import numpy as np

from ...core.geometry.vectors import Array

_SLABS = 64  # of depth, within which the order between calls is not kept


def in_turns(depths: list[Array]) -> list[tuple[int, Array]]:
    """From the depth of each call's instances to turns, each of which is a call and some of its instances."""
    if len(depths) < 2:
        return [(0, np.argsort(-each)) for each in depths]
    together = np.sort(-np.concatenate(depths))
    borders, slabs = together[len(together) * np.arange(1, _SLABS) // _SLABS], []
    for call, own in enumerate(depths):
        order = np.argsort(-own)
        for slab, members in enumerate(np.split(order, np.searchsorted(-own[order], borders))):
            if len(members):
                slabs.append((slab, -own[members].mean(), call, members))
    runs = groupby(sorted(slabs, key=lambda each: each[:3]), key=lambda each: each[2])
    return [(call, np.concatenate([members for *_, members in run])) for call, run in runs]
