import numpy as np
import pytest

from skcausal._kernels.cache_lines import aligned_zeros


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arrays_begin_on_a_cache_line(dtype):
    for array in [aligned_zeros((3, size), dtype) for size in range(1, 30)]:
        assert array.ctypes.data % 64 == 0
        assert (array.dtype, len(array), array.any()) == (dtype, 3, False)
        assert array.flags.c_contiguous and array.flags.writeable
