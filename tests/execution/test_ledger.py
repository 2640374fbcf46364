"""The ledger alone, on two buckets and two legs."""

import numpy as np
import pytest
from stmat.execution.ledger import Ledger

SIZE, BOTH = np.array([500.0, 70.0]), np.array([True, True])


def with_a_slice(mode):
    ledger = Ledger.blank(mode, (2, 2))
    ledger.send(0, np.array([100.0, 0.0]), BOTH, ledger.unsent(SIZE))
    return ledger


@pytest.mark.parametrize(
    ("proposed", "legs", "sent"),
    [([600, 30], BOTH, [500, 30]), ([-5, np.nan], BOTH, [0, 0]), ([20, 30], [False, True], [0, 30])],
)
def test_only_a_positive_quantity_within_the_size_gets_out(proposed, legs, sent):
    ledger = Ledger.blank("assumed", (2, 2))
    ledger.send(1, np.array(proposed, dtype=float), np.array(legs), SIZE)
    assert ledger.sent.tolist() == [[0, 0], sent]


@pytest.mark.parametrize(
    ("mode", "final", "during", "after"),
    [
        ("assumed", None, 70, 0),
        ("assumed", False, 70, 70),
        ("assumed", True, 0, 0),
        ("reported", None, 70, 0),
        ("strict", None, 70, 70),
        ("strict", True, 0, 0),
    ],
)
def test_how_long_the_rest_of_a_slice_works(mode, final, during, after):
    early, late, report = with_a_slice(mode), with_a_slice(mode), np.array([30.0, np.nan])
    early.report(0, report, final=final, expired=False)
    assert early.unsent(SIZE).tolist() == [470 - during, 70]
    for ledger in (early, late):
        ledger.expire(0, None)
    late.report(0, report, final=final, expired=True)
    assert early.unsent(SIZE).tolist() == late.unsent(SIZE).tolist() == [470 - after, 70]


def test_an_overfill_counts_in_full_while_its_slice_is_open():
    ledger = with_a_slice("strict")
    ledger.report(0, np.array([110.0, np.nan]), final=None, expired=False)
    assert ledger.unsent(SIZE).tolist() == [390, 70]


def test_the_last_slice_never_takes_the_sum_above_the_size_by_rounding():
    rng = np.random.default_rng(0)
    size, ledger, legs = rng.uniform(1, 1000, 500), Ledger.blank("strict", (2, 500)), np.ones(500, bool)
    ledger.send(0, size * rng.uniform(0, 0.5, 500), legs, size)
    assert (ledger.sent[0] + (size - ledger.sent[0]) > size).any()
    ledger.send(1, size, legs, ledger.unsent(size))
    assert (ledger.sent.sum(axis=0) <= size).all() and not ledger.unsent(size).any()
