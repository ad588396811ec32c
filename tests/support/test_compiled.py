import gc

import pytest

from meshreel.support.compiled import inner_kernel, kernel


@inner_kernel
def doubled(value):
    return 2 * value


def test_an_inner_kernel_is_compiled_once_for_all_constants_and_refuses_python():
    def total(value):
        return doubled(1) + doubled(2) + doubled(value)

    compiled = kernel(total)
    compiled._cache.disable()
    assert compiled(4) == 14
    assert len(doubled.signatures) == 1
    assert gc.isenabled()
    with pytest.raises(TypeError, match="only a kernel can call doubled"):
        doubled(4)
