"""The desk's invariants, for sequences of messages, crashes and resends that Hypothesis draws."""

import sys
import tempfile
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from tests.live import markets
from tests.live.faults import CRASH_POINTS, INSTRUCTIONS, JUNK, ORDER_TERMS, FaultyRun

NAMES, COLUMNS = st.sampled_from("abc"), st.integers(0, 2)


class DeskUnderFaults(RuleBasedStateMachine):
    run = None

    @initialize(
        method=st.sampled_from(["blend", "sma"]),
        fills=st.sampled_from(["assumed", "strict", "reported", "estimated"]),
        grace=st.sampled_from([0, 30]),
        numbered=st.booleans(),
        terms=st.sampled_from(ORDER_TERMS),
    )
    def open(self, method, terms, **options):
        self.folder = tempfile.TemporaryDirectory()
        model, days = markets.model(method), markets.panel()[markets.HISTORY : markets.HISTORY + 2]
        self.run = FaultyRun(model, days, Path(self.folder.name), last_call="15:49:00", **options)
        self.run.place("a", 0, 0.05, terms)

    @rule(
        count=st.integers(1, 5),
        absent=st.sets(COLUMNS),
        factor=st.sampled_from([1, 1, 0, 1e4]),
        clock=st.booleans(),
    )
    def trade(self, count, **faults):
        for _ in range(count):
            self.run.trade_bucket(**faults)

    @rule(column=COLUMNS, back=st.integers(0, 3), factor=st.sampled_from([0, 1, 1e6]))
    def revise(self, **drawn):
        self.run.revise(**drawn)

    @rule(days=st.sampled_from([1, 2, 300]), count=st.integers(1, 3))
    def wrong_bars(self, **drawn):
        self.run.wrong_bars(**drawn)

    @rule(
        name=NAMES,
        column=COLUMNS,
        share=st.sampled_from([1e-5, 0.02, 0.5]),
        terms=st.sampled_from(ORDER_TERMS),
        basket=st.booleans(),
    )
    def place(self, **drawn):
        self.run.place(**drawn)

    @rule(
        kind=st.sampled_from(INSTRUCTIONS),
        name=NAMES,
        column=COLUMNS,
        seconds=st.sampled_from([0, -60, 5, 4000]),
    )
    def instruct(self, **drawn):
        self.run.instruct(**drawn)

    @rule(
        back=st.integers(0, 4),
        part=st.sampled_from([0, 0.4, 1, 100]),
        final=st.sampled_from([None, True, False]),
    )
    def report(self, **drawn):
        self.run.report(**drawn)

    @rule(which=st.integers(0, len(JUNK) - 1))
    def junk(self, which):
        self.run.junk(which)

    @rule(point=st.integers(0, len(CRASH_POINTS) - 1), torn=st.sampled_from([0, 3, 150]))
    def crash_soon(self, **drawn):
        self.run.crash_soon(**drawn)

    @rule(back=st.integers(0, 20))
    def resend(self, back):
        self.run.resend(back)

    @rule(back=st.integers(0, 30))
    def renumber(self, back):
        self.run.renumber(back)

    @rule()
    def cut_power(self):
        self.run.cut_power()

    def teardown(self):
        if self.run is not None:
            if sys.exc_info()[0] is None:
                self.run.finish()
            self.run.desk.close()
            self.folder.cleanup()


TestDeskUnderFaults = DeskUnderFaults.TestCase
TestDeskUnderFaults.settings = settings(
    max_examples=30,
    stateful_step_count=40,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
