import threading
from functools import partial
from typing import NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.restoration._core._joining import restore
from sparsetf.restoration._core._parallel import in_parallel
from sparsetf.restoration._core._spans import Span, overlapping_spans


class Apply(NamedTuple):
    function: object

    def run(self, x, facts):
        return np.apply_along_axis(self.function, -1, x)


def run(x, spans, n_jobs=None):
    return np.concatenate([piece[0] for _, piece in restore([[x]], [spans], n_jobs)])


@given(st.integers(1, 3000), st.integers(1, 500), st.integers(0, 40), st.integers(1, 30))
def test_spans_that_agree_join_exactly(n, length, margin, step):
    x = np.random.default_rng(n).standard_normal(n)
    cuts = overlapping_spans(0, n, length, margin, step)
    assert all(start % step == 0 and start < stop for start, stop in cuts)
    assert_array_equal(run(x, [Span(*cut, (Apply(np.negative),) * 3) for cut in cuts]), -x)


def test_a_filter_shorter_than_the_margin_leaves_no_seam(rng):
    x, smooth = rng.standard_normal(5000), partial(np.convolve, v=np.ones(21), mode="same")
    spans = [Span(*cut, (Apply(smooth),)) for cut in overlapping_spans(0, len(x), 400, 20)]
    assert_allclose(run(x, spans), smooth(x))
    assert_array_equal(run(x, spans, n_jobs=2), run(x, spans))


def test_results_are_averaged_and_gaps_passed_on():
    halves = Apply(np.zeros_like), Apply(np.ones_like)
    spans = [Span(1, 3, halves), Span(4, 5, (Apply(np.negative),))]
    assert_array_equal(run(np.arange(6.0), spans), [0, 0.5, 0.5, 3, -4, 5])


def test_equal_recipes_share_a_batch_and_results_keep_their_order():
    sizes = []

    class Scale(NamedTuple):
        factor: int

        def run(self, x, facts):
            sizes.append(len(x))
            return self.factor * x + np.reshape(facts, (-1, 1, 1))

    spans = [Span(i, i + 1, (Scale(i % 2),), facts=10 * i) for i in range(7)]
    assert_array_equal(run(np.ones(7), spans), [0, 11, 20, 31, 40, 51, 60])
    assert sizes == [4, 3]


def test_a_few_short_spans_keep_every_worker_busy():
    all_at_work = threading.Barrier(3, timeout=30)

    class Meet(NamedTuple):
        def run(self, x, facts):
            all_at_work.wait()
            return np.full_like(x, len(x))

    spans = [Span(i, i + 1, (Meet(),)) for i in range(6)]
    assert_array_equal(run(np.ones(6), spans, n_jobs=3), np.full(6, 2))


def test_workers_do_not_run_far_ahead_of_a_slow_task():
    far_ahead = threading.Event()

    def task(index):
        if index == 100:
            far_ahead.set()
        return far_ahead.wait(0.3) if index == 0 else index

    results = list(in_parallel((partial(task, index) for index in range(200)), n_jobs=2))
    assert results == [False, *range(1, 200)]
