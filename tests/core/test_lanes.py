import re

import numba

from relief_textures.core.runtime.lanes import align_stack

# Masking the stack pointer, on x86 and on ARM.
ALIGNS = re.compile(r"andq\s+\$-(32|64), %rsp|and\s+sp,")


def aligns_its_stack(function):
    compiled = numba.njit("void()", no_cpython_wrapper=True)(function)
    return bool(ALIGNS.search(compiled.inspect_asm(())))


def test_the_optimiser_keeps_an_aligned_stack():
    assert aligns_its_stack(lambda: align_stack())
    assert not aligns_its_stack(lambda: None)
