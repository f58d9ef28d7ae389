import threading
from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.restoration._blocks import Block, in_parallel, overlapping_spans, restore


def run(x, blocks, n_jobs=None):
    return np.concatenate([piece for _, piece in restore([x], [blocks], n_jobs)], axis=-1)


@given(st.integers(1, 3000), st.integers(1, 500), st.integers(0, 40), st.integers(1, 30))
def test_blocks_that_agree_join_exactly(n, length, margin, step):
    x = np.random.default_rng(n).standard_normal(n)
    spans = overlapping_spans(0, n, length, margin, step)
    assert all(start % step == 0 and start < stop for start, stop in spans)
    assert_array_equal(run(x, [Block(*span, [np.negative] * 3) for span in spans]), -x)


def test_a_filter_shorter_than_the_margin_leaves_no_seam(rng):
    x, smooth = rng.standard_normal(5000), partial(np.convolve, v=np.ones(21), mode="same")
    blocks = [Block(*span, [smooth]) for span in overlapping_spans(0, len(x), 400, 20)]
    assert_allclose(run(x, blocks), smooth(x))
    assert_array_equal(run(x, blocks, n_jobs=2), run(x, blocks))


def test_results_are_averaged_and_gaps_passed_on():
    blocks = [Block(1, 3, [np.zeros_like, np.ones_like]), Block(4, 5, [np.negative])]
    assert_array_equal(run(np.arange(6.0), blocks), [0, 0.5, 0.5, 3, -4, 5])


def test_workers_do_not_run_far_ahead_of_a_slow_task():
    far_ahead = threading.Event()

    def task(index):
        if index == 100:
            far_ahead.set()
        return far_ahead.wait(0.3) if index == 0 else index

    results = list(in_parallel((partial(task, index) for index in range(200)), n_jobs=2))
    assert results == [False, *range(1, 200)]
