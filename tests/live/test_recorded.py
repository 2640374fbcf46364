"""Recorded feeds. The other tests say why a record is right, and these that none has changed."""

import pytest
import stmat
from stmat.live.store.snapshot import snapshot

from tests.live.markets import of
from tests.live.recording import RESTART, RUNS, Player, model, recorded, same

RECORDED = recorded()


@pytest.mark.parametrize("run", range(len(RUNS)))
def test_a_recorded_feed_gives_its_records_again(run, tmp_path):
    player = Player(*RUNS[run], tmp_path)
    with player.desk:
        for line, expected in RECORDED[run]["steps"]:
            found = player.play(line)
            assert same(found, expected), f"{line}\ngave {found}\nand not {expected}"
    assert same(player.executions(), RECORDED[run]["executions"])


@pytest.mark.parametrize("run", [0, 5, 6, 11])
def test_a_desk_that_never_restarts_sends_the_same_slices(run):
    market, options = RUNS[run]
    desk = stmat.live.Desk(model(market), **options)
    for line, expected in RECORDED[run]["steps"]:
        if line != RESTART:
            assert same(of("slice", desk.handle(line)), of("slice", expected)), line


@pytest.mark.parametrize("run", [3, 4, 6, 9])
def test_a_snapshot_holds_the_whole_state_after_any_line(run, tmp_path):
    player = Player(*RUNS[run], tmp_path)
    with player.desk:
        for number, (line, expected) in enumerate(RECORDED[run]["steps"]):
            if number % 3 == 0:
                store = player.desk._lines._store
                store._rebase(snapshot(store.state))
                store._undo()
            assert same(player.play(line), expected), line
    player.desk.close()
