"""Manners in a host process: threads, forks, signals and memory."""

import multiprocessing
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stmat

X = np.random.default_rng(0).standard_normal((300, 14, 9))
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and POSIX signals")


def threaded_results(_=None):
    market = stmat.simulate_market(days=20, symbols=70, buckets=10)
    return [
        stmat.BandedAR((2, 1)).fit(X).a1,
        stmat.BandedAR((2, 1), causal=True).fit(X[:40]).b0,
        stmat.MatrixAR().fit(X).b1,
        stmat.select_bandwidth(X, 2, method="pooled-ratio").table.to_numpy(),
        stmat.VolumeForecaster("blend", window=20).fit(market).start_day().forecast(),
    ]


def assert_identical(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one, other)


def python(code, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def expected():
    return threaded_results()


@pytest.mark.parametrize("count", [1, 5])
def test_results_do_not_depend_on_the_thread_count(expected, count):
    stmat.set_num_threads(count)
    try:
        assert stmat.get_num_threads() == count
        assert_identical(threaded_results(), expected)
    finally:
        stmat.set_num_threads(None)


def test_the_environment_sets_the_thread_count():
    code = "import stmat; print(stmat.get_num_threads())"
    assert python(code, STMAT_NUM_THREADS="3").stdout == "3\n"
    assert "STMAT_NUM_THREADS must be a whole number" in python(code, STMAT_NUM_THREADS="many").stderr


def test_fits_from_several_python_threads_are_safe(expected):
    with ThreadPoolExecutor(4) as pool:
        for results in pool.map(threaded_results, range(4)):
            assert_identical(results, expected)


@needs_posix
def test_a_worker_forked_after_a_threaded_fit_works(expected):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(threaded_results).get(timeout=120), expected)


@needs_posix
@pytest.mark.parametrize("model", ["BandedAR((3, 3), **endless)", "MatrixAR('mle', **endless)"])
def test_ctrl_c_stops_a_fit_that_would_never_end_and_the_library_works_afterwards(model):
    done = python(f"""
        import os, signal, threading
        import numpy as np
        from stmat import BandedAR, MatrixAR

        signal.signal(signal.SIGINT, signal.default_int_handler)
        x, endless = np.random.default_rng(0).standard_normal((60, 20, 9)), dict(tol=0, max_iter=10**9)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {model}.fit(x)
        except KeyboardInterrupt:
            print(MatrixAR().fit(x[:, :3, :2]).converged)
    """)
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_a_request_too_large_for_memory_is_an_error():
    wide = np.random.default_rng(0).standard_normal((4, 300_000, 1))
    for request in (
        lambda: stmat.MatrixAR().fit(wide),
        lambda: stmat.BandedAR((200_000, 0)).fit(wide),
        lambda: stmat.MatrixAR().fit(X).forecast(10**12),
    ):
        with pytest.raises(MemoryError, match="GiB more memory"):
            request()


def test_importing_stmat_and_fitting_loads_nothing_heavy():
    done = python("""
        import sys, numpy, stmat
        stmat.BandedAR().fit(numpy.random.default_rng(0).standard_normal((50, 4, 3)))
        print([name for name in ("matplotlib", "pandas", "scipy", "jinja2") if name in sys.modules])
        print(all(hasattr(stmat, name) for name in dir(stmat)), "matplotlib" in sys.modules)
    """)
    assert done.stdout == "[]\nTrue False\n"
