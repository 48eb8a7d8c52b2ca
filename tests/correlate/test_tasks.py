import numpy as np
import pytest

from rhotau.correlate.compiled import in_order


@pytest.mark.parametrize("threads", [1, 2])
def test_tasks_are_free_of_the_callers_floating_point_traps(threads):
    tiny = np.full(1, 1e-30, np.float32)
    with np.errstate(all="raise"):
        (square,) = in_order([lambda: tiny * tiny], threads)
    assert square == 0
