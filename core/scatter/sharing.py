"""Share a level's video memory out among its species, by what each gains from it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import ReliefError
from ..quality.choices import Choice, chains, recommend
from ..relief.model import Step

# Of the far levels' measured memory. Five models' errors grew with that to this power, from 10 MB down to 1.
_FAR_SHARES, _FAR_POWER = (0.06, 0.1, 0.15, 0.22, 0.3, 0.38, 0.46, *(step / 20 for step in range(11, 35))), -0.2
_ERROR_WEIGHT = 0.5  # against the cost of drawing, which matters more than for one object
_PER_HALVING = 4.0 * _ERROR_WEIGHT  # levels of error, for a source that takes half the memory
# An engine holds a matrix and a colour for an instance: for each step, or for the picture and for a shadow map.
_INSTANCE_BYTES, _LEAST_COPIES = 80, 2


class Options(NamedTuple):
    """What measuring a species has found."""

    choices: list[Choice]
    is_solid: bool
    spare: int  # the bytes of far levels that a chain has even if it does not draw them
    source_bytes: list[int]  # with ever smaller textures


class Offer(NamedTuple):
    nbytes: int  # without its instances
    loss: float
    chain: tuple[Step, ...]
    source_bytes: int

    def total(self, instances: int) -> int:
        return self.nbytes + instance_bytes(instances, len(self.chain))


class Claim(NamedTuple):
    findings: Options
    instances: int
    area: float  # of a usual one's outline, in square metres

    @property
    def weight(self) -> float:
        """How much of the screen it takes. It goes in steps, so that a few more instances change no other species."""
        return 2.0 ** (round(2 * math.log2(max(self.instances * self.area, 1e-9))) / 2)


def instance_bytes(instances: int, steps: int = 1) -> int:
    """Rounded up to a step, as the weight is."""
    step = 2 ** max(instances.bit_length() - 3, 0)
    return -(-instances // step) * step * _INSTANCE_BYTES * max(steps, _LEAST_COPIES)


def _offer(findings: Options, chain: list[Choice], loss: float, source: int) -> Offer:
    steps = tuple(choice.step for choice in chain)
    nbytes = sum(step.nbytes for step in steps if step.way != "source") + findings.spare * (steps[-1].way != "far")
    halvings = math.log2((findings.source_bytes[0] + 1) / (source + 1))
    return Offer(nbytes + source, loss + _PER_HALVING * halvings, steps, source)


def _for_thousands(findings: Options) -> list[Choice]:
    return [choice._replace(error=_ERROR_WEIGHT * choice.error) for choice in findings.choices]


def _offers(findings: Options) -> Iterator[Offer]:
    choices = _for_thousands(findings)
    measured = {choice.step.pixels: choice for choice in choices if choice.step.way == "far"}
    for chain, loss, _ in chains(choices, math.inf, findings.is_solid, findings.spare):
        *meshes, last = chain
        for share in _FAR_SHARES if last.step.way == "far" else [0]:
            nbytes = max(round(last.step.nbytes * share), findings.spare) if share else last.step.nbytes
            # A smaller size gains nothing from finer pictures, and loses once they fall below its own.
            factors = {
                each: (nbytes / each.step.nbytes if each == last else min(nbytes / each.step.nbytes, 1)) ** _FAR_POWER
                for pixels, each in measured.items()
                if share and pixels <= last.step.pixels
            }
            more = sum(each.error * (factor - 1) for each, factor in factors.items())
            scaled = [*meshes, last._replace(step=last.step._replace(nbytes=nbytes))]
            yield from (_offer(findings, scaled, loss + more, source) for source in findings.source_bytes)


def usual_offer(findings: Options) -> Offer:
    """Without a budget."""
    chain = recommend(_for_thousands(findings), math.inf, findings.is_solid, findings.spare)
    return _offer(findings, chain, 0, findings.source_bytes[0])


def _worthwhile(claim: Claim) -> list[Offer]:
    """From the smallest up, each of which loses less than all that are smaller."""
    kept = list[Offer]()
    offers = [*_offers(claim.findings)] or [usual_offer(claim.findings)]
    for offer in sorted(offers, key=lambda each: (each.total(claim.instances), each.loss)):
        if not kept or offer.loss < kept[-1].loss:
            kept.append(offer)
    return kept


def share_out(claims: list[Claim], budget: float, fixed: int) -> list[Offer]:
    """One for each claim. `budget` is in bytes, of which `fixed` are taken already.

    All start with their least. Then whichever gains the most for each further byte gets those, while any fit.
    """
    ladders = [_worthwhile(claim) for claim in claims]
    taken = [ladder[0] for ladder in ladders]
    left = budget - fixed - sum(offer.total(claim.instances) for offer, claim in zip(taken, claims, strict=True))
    if left < 0:
        least = math.ceil((budget - left) / 2**20 * 100) / 100
        raise ReliefError(
            f"The level does not fit into {budget / 2**20:g} MB of video memory. Allow at least {least:g} MB."
        )

    def upgrades() -> Iterator[tuple[float, int, int, Offer]]:
        for number, (claim, ladder, now) in enumerate(zip(claims, ladders, taken, strict=True)):
            for offer in ladder:
                if 0 < (more := offer.total(claim.instances) - now.total(claim.instances)) <= left:
                    yield claim.weight * (now.loss - offer.loss) / more, number, more, offer

    while best := max(upgrades(), default=None):
        _, number, more, taken[number] = best
        left -= more
    return taken
