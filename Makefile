PYTHON ?= python3
BIN := .venv/bin
FLOOR := .venv/floor
# The newest NautilusTrader needs Python 3.12 or later: make test-nautilus NAUTILUS_PYTHON=python3.12
NAUTILUS_PYTHON ?=
NAUTILUS := .venv/nautilus$(if $(NAUTILUS_PYTHON),-$(notdir $(NAUTILUS_PYTHON)))
TOOLS := install --quiet --no-compile "pip>=25.1" "maturin>=1.9,<2"
CORE := python/stmat/_core.abi3.so
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
# NumPy's names for its AVX-512 code differ between its versions.
AVX512_TARGETS := from numpy._core._multiarray_umath import __cpu_dispatch__ as names; \
    print(*(name for name in names if "512" in name or "V4" in name))
AVX2_ONLY = $(if $(filter x86_64,$(shell uname -m)),NPY_DISABLE_CPU_FEATURES="$$($(1) -c '$(AVX512_TARGETS)')" \
    STMAT_VECTORS=avx2 OPENBLAS_CORETYPE=Haswell)

export PYO3_PYTHON := $(CURDIR)/$(BIN)/python
export VIRTUAL_ENV := $(CURDIR)/.venv
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Cargo would look for make's job server there, and not be let in.
unexport MAKEFLAGS MFLAGS
# Packages are installed uncompiled, so without a cache every process of the tests would compile pandas.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-python test-avx2 test-floor test-nautilus test-rust test-aarch64 test-windows test-free-threaded \
    lint format bench-setup wheel develop-from-wheel clean

demo: .venv/.run $(CORE)
	$(BIN)/stmat demo --report stmat-demo.html

# The manual as a site, at build/manual/index.html. Any warning, such as a broken link, is an error.
docs: .venv/.docs $(CORE)
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual

# Each build leaves a core idle for minutes, so they run side by side.
test: .venv/.test
	$(MAKE) --no-print-directory -j3 lint test-rust test-python

test-python: .venv/.test $(CORE)
	$(BIN)/python -m mypy.stubtest stmat._core
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2

# The Python tests again, with the rounding of a processor that lacks AVX-512.
test-avx2: .venv/.test $(CORE)
	$(call AVX2_ONLY,$(BIN)/python) OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2

# The Python tests again, with each dependency at the lowest version that pyproject.toml allows, and held to AVX2.
test-floor: $(FLOOR)/.installed $(CORE)
	$(call AVX2_ONLY,$(FLOOR)/bin/python) OMP_NUM_THREADS=1 PYTHONPATH=$(CURDIR)/python \
	    $(FLOOR)/bin/python -m pytest -q -n 2

# NautilusTrader holds pandas back, so its algorithm is tested in an environment of its own.
test-nautilus: $(NAUTILUS)/.installed $(CORE)
	PYTHONPATH=$(CURDIR)/python $(NAUTILUS)/bin/python -m pytest -q tests/live/test_nautilus*.py

test-rust: .venv/.base
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo test --locked --lib

lint: .venv/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=python $(BIN)/lint-imports --no-cache

format: .venv/.test
	$(BIN)/ruff check --fix --select I,F401
	$(BIN)/ruff format
	cargo fmt --all

bench-setup: .venv/.bench $(CORE)

wheel: .venv/.wheel
	rm -rf dist
	CARGO_TARGET_DIR=$(CURDIR)/target $(BIN)/maturin build --sdist --release --zig --compatibility manylinux2014 --out dist

# These build a wheel for another platform and run it there. They are too slow for .ci/run.
test-aarch64 test-windows test-free-threaded: test-%: .venv/.wheel
	.ci/platform $*

# Spares a second build of the core, and tests the very binary that users get.
develop-from-wheel:
	$(BIN)/python -m pip install --quiet --no-deps --force-reinstall dist/*.whl
	site=$$($(BIN)/python -c "import sysconfig; print(sysconfig.get_path('platlib'))") && \
	    mv $$site/stmat/_core.abi3.so $(CORE) && rm -r $$site/stmat && echo $(CURDIR)/python > $$site/stmat.pth
	touch $(CORE)

clean:
	rm -rf .venv target build dist docs/api stmat-demo.html $(CORE)

$(CORE): $(RUST) | .venv/.base
	@command -v cargo >/dev/null || { echo "Building stmat needs Rust 1.89 or later: see https://rustup.rs" >&2; exit 1; }
	$(BIN)/maturin develop --release --locked
	touch $@

# The interpreter's own pip, if it has one, spares installing and compiling an old pip only to replace it.
.venv/.base:
	$(PYTHON) -m venv --without-pip .venv
	$$($(BIN)/python -c "import sys; print(sys._base_executable)") -m pip --python .venv $(TOOLS) 2>/dev/null || \
	    { $(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip $(TOOLS); }
	touch $@

$(FLOOR)/.installed: pyproject.toml | .venv/.base
	$(BIN)/python -m venv --clear --without-pip $(FLOOR)
	$(BIN)/python .ci/floor > $(FLOOR)/pins.txt
	$(BIN)/python -m pip --python $(FLOOR) install --quiet --no-compile -r $(FLOOR)/pins.txt --group pytest
	touch $@

$(NAUTILUS)/.installed: pyproject.toml | .venv/.base
	$(or $(NAUTILUS_PYTHON),$(BIN)/python) -m venv --clear --without-pip $(NAUTILUS)
	$(BIN)/python -m pip --python $(NAUTILUS) install --quiet --no-compile --group nautilus
	touch $@

.PRECIOUS: .venv/.%
# One stamp for each dependency group in pyproject.toml.
.venv/.%: pyproject.toml | .venv/.base
	$(BIN)/python -m pip install --quiet --no-compile --group $*
	touch $@
