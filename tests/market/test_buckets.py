"""The step from a time to a bucket, on a day with a lunch break, a short bucket and an auction."""

import numpy as np
import pytest
from stmat.market.buckets import bucket_edges, bucket_of, buckets_of, buckets_passed

STARTS = [570, 600, 630, 780, 810, 825]
ENDS = [600, 630, 645, 810, 825, 825]


def test_buckets_count_from_each_open():
    starts, ends = bucket_edges(((570, 645), (780, 825)), 30)
    assert starts.tolist() == STARTS[:-1]
    assert ends.tolist() == ENDS[:-1]


@pytest.mark.parametrize(
    ("time", "holder", "passed"),
    [
        (569, None, 0),
        (570, 0, 0),
        (585, 0, 0.5),
        (600, 1, 1),
        (633, 2, 2.2),
        (645, None, 3),
        (780, 3, 3),
        (822, 4, 4.8),
        (825, None, 5),
        (826, None, 6),
    ],
)
def test_one_time(time, holder, passed):
    assert bucket_of(time, STARTS, ENDS) == holder
    assert buckets_passed(time, STARTS, ENDS) == pytest.approx(passed)


@pytest.mark.parametrize("count", [5, 2000])
def test_few_times_and_many_fall_where_each_does_alone(count):
    times = np.random.default_rng(count).integers(500, 900, count)
    buckets, outside = buckets_of(times, np.array(STARTS), np.array(ENDS))
    assert buckets.tolist() == [max(sum(start <= time for start in STARTS) - 1, 0) for time in times]
    assert outside.tolist() == [bucket_of(time, STARTS, ENDS) is None for time in times]
