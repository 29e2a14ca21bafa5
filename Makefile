# Each target sets up what it needs. Choose the interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
# Installing is twice as quick if Python compiles each file when it is first imported.
PIP := -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
OUT ?= runs/$(shell date +%Y%m%d-%H%M%S)
# Where the processor has no bfloat16 of its own, it is far slower than float32.
PRECISION ?= $(shell grep -qsE 'avx512_bf16|amx_bf16' /proc/cpuinfo && echo --bfloat16)
NEW_ENOUGH := import sys; sys.version_info >= (3, 11) or sys.exit('This needs Python 3.11 or later, \
and $(PYTHON) is ' + sys.version.split()[0] + '. Name another, as in: make PYTHON=python3.12')

.PHONY: run test test-slow test-oldest test-package test-light docs lint speed

run: .venv/.installed
	$(BIN)/python train.py --minutes 2.9 $(PRECISION) --out $(OUT)

test: .venv/.dev
	$(BIN)/pytest -n 2 -m "not slow and not rllib"

SLOW ?= slow
test-slow: .venv/.dev
	$(BIN)/pytest -n 2 -m "$(SLOW)"

# Every dependency but torch at its lower bound; ALSO=torch lowers that too, in a fresh clone.
# RLlib pins that Gymnasium, so its example runs here.
# CASES=--each-once runs only one case of each test.
test-oldest: .venv-oldest/.installed
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-oldest/kernels" .venv-oldest/bin/pytest -n 2 -m "not slow" $(CASES)

test-package: .venv/.dev
	$(BIN)/python .ci/check_package.py wheel sdist git

# Only Gymnasium and Numba, at their newest. CI gives it the newest Python that it can get.
test-light:
	$(PYTHON) -m venv --clear .venv-light
	.venv-light/bin/python $(PIP) gymnasium numba
	.venv-light/bin/python $(PIP) --no-deps .
	.venv-light/bin/python .ci/check_light.py

# This also runs the tutorial.
docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

# mypy and import-linter find the packages under their installed names, so they get them that way.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/python $(PIP) --no-deps --target build/typed .
	cd build/typed && PYTHONPATH=../../.ci ../../$(BIN)/lint-imports ../../.importlinter --no-cache --no-logo
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache \
		rstormr_env rstormr_baselines rstormr_agents rstormr_eval rstormr_cli ../../train.py

speed: .venv/.dev .venv-peers/.installed
	$(BIN)/python benchmarks/speed.py .venv-peers/bin/python

.venv/.installed: pyproject.toml constraints.txt
	@$(BIN)/python -c "import pip; $(NEW_ENOUGH)" 2>/dev/null || \
		{ $(PYTHON) -c "$(NEW_ENOUGH)" && $(PYTHON) -m venv --clear .venv; }
	$(BIN)/python $(PIP) -c constraints.txt -e .
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/python $(PIP) -c constraints.txt -e ".[dev]"
	touch $@

.venv-peers/.installed:
	$(PYTHON) -m venv --clear .venv-peers
	.venv-peers/bin/python $(PIP) dm-tree envpool==1.2.5 jumanji==1.1.2 pgx==2.6.0
	touch $@

.venv-oldest/.installed: pyproject.toml .ci/lower_bounds.py
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/lower_bounds.py $(ALSO) > .venv-oldest/constraints.txt
	.venv-oldest/bin/python $(PIP) -c .venv-oldest/constraints.txt -e ".[exact,minari]" \
		"ray[rllib]" hypothesis moviepy pytest pytest-xdist
	touch $@
