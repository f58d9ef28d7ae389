"""Running spans in batches, so that many short ones cost no more than one long one."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
from joblib import effective_n_jobs

from sparsetf._validation import Array
from sparsetf.restoration._core._parallel import in_parallel
from sparsetf.restoration._core._recording import Recording, read
from sparsetf.restoration._core._spans import Span

# In samples: a batch that stays in the processor's cache, and how far apart its spans may lie,
# which bounds the results that wait for their turn.
_BATCH_SIZE, _HORIZON = 2**16, 2**21


def run_spans(spans: Sequence[tuple[Recording, Span]], n_jobs: int | None) -> Iterator[Array]:
    """The result of each span of a recording, in order."""
    batches = _batches(spans, effective_n_jobs(n_jobs))
    tasks = (task for batch in batches for task in _tasks([spans[i] for i in batch]))
    results = in_parallel(tasks, n_jobs)
    waiting: dict[int, Array] = {}
    turn = 0
    for batch in batches:
        n_recipes = len(spans[batch[0]][1].recipes)
        waiting.update(zip(batch, _mean(islice(results, n_recipes)), strict=True))
        while turn in waiting:
            yield waiting.pop(turn)
            turn += 1
    next(results, None)  # lets joblib finish


def _batches(spans: Sequence[tuple[Recording, Span]], n_workers: int) -> list[list[int]]:
    """The indices of spans that have the same shape, precision and recipes."""
    sizes = [len(x) * (span.stop - span.start) for x, span in spans]
    # Even a short span may take seconds, so no batch holds more than one worker's share.
    largest = min(_BATCH_SIZE, sum(sizes) // max(n_workers, 1))
    batches: list[list[int]] = []
    unfilled: dict[tuple[object, ...], list[list[int]]] = defaultdict(list)
    n_passed = 0
    for index, ((x, span), size) in enumerate(zip(spans, sizes, strict=True)):
        alike = unfilled[len(x), size, x[0][0:1].dtype]
        batch = next((b for b in alike if spans[b[0]][1].recipes == span.recipes), [])
        if not batch:
            batches.append(batch)
            alike.append(batch)
        batch.append(index)
        if (len(batch) + 1) * size > largest:
            alike.remove(batch)
        n_passed += size
        if n_passed > _HORIZON:
            unfilled.clear()
            n_passed = 0
    return batches


def _tasks(batch: Sequence[tuple[Recording, Span]]) -> list[Callable[[], Array]]:
    samples = np.array([read(x, span.start, span.stop) for x, span in batch])
    facts = [span.facts for _, span in batch]
    return [partial(recipe.run, samples, facts) for recipe in batch[0][1].recipes]


def _mean(results: Iterator[Array]) -> Array:
    """Adds shares of differences, so that samples on which the results agree stay exact."""
    mean = next(results)
    for count, result in enumerate(results, 2):
        mean = mean + (result - mean) / count
    return mean
