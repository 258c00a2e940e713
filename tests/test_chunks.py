"""Joining the tasks of each chunk."""

import dask
import dask.array
import numpy as np
from numpy.testing import assert_array_equal

from xcloudoptics.chunks import fused

VALUES = np.arange(60.0).reshape(6, 10)


class File:
    shape, dtype, ndim = VALUES.shape, VALUES.dtype, VALUES.ndim

    def __init__(self):
        self.sizes_read = []

    def __getitem__(self, key):
        self.sizes_read.append(VALUES[key].size)
        return VALUES[key]

    def lazy(self):
        return dask.array.from_array(self, chunks=(2, -1), name="file", meta=VALUES[:0, :0])


def branching(x):
    shifted = x + 1
    return shifted * (shifted - 3) / (shifted + 2)


def test_tasks_that_branch_and_meet_become_one_for_each_chunk():
    (joined,) = fused([branching(File().lazy())])
    assert len(joined.dask) == 3 + 1  # and the file
    assert_array_equal(joined, branching(VALUES))


def test_what_several_results_share_is_computed_once():
    file = File()
    shared = branching(file.lazy())
    results = dask.compute(*fused([shared * 2, shared.max(axis=0), shared]))
    expected = branching(VALUES)
    for result, values in zip(results, [expected * 2, expected.max(axis=0), expected], strict=True):
        assert_array_equal(result, values)
    assert file.sizes_read == [20] * 3


def test_the_chunks_of_a_sum_can_still_be_computed_side_by_side():
    (joined,) = fused([branching(File().lazy()).sum(split_every=16)])
    assert len(joined.dask) == 3 + 1 + 1
    assert np.isclose(joined.compute(), branching(VALUES).sum())


def test_only_the_selected_columns_are_read():
    file = File()
    (joined,) = fused([branching(file.lazy()[:, :3])])
    assert_array_equal(joined, branching(VALUES[:, :3]))
    assert file.sizes_read == [6] * 3


def test_annotations_reach_the_scheduler():
    with dask.annotate(retries=2):
        annotated = branching(File().lazy())
    assert fused([annotated])[0] is annotated
