# Every target makes the environment when it is missing or out of date.
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11 python,$(shell \
	$(name) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) and print("$(name)")' 2>/dev/null)))
READY := .venv/.installed
PIP := .venv/bin/python -m pip
# tests/conftest.py groups and orders the tests.
PYTEST := .venv/bin/pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder
export PATH := $(CURDIR)/.venv/bin:$(PATH)
export DVC_NO_ANALYTICS := true
export MLFLOW_DISABLE_TELEMETRY := true
# The tests start hundreds of processes, and each would compile Hofje anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test coverage test-slow test-all lint types install

run: $(READY)
	.venv/bin/dvc repro

test: $(READY)
	$(PYTEST)

coverage: $(READY)
	$(PYTEST) --cov

test-slow: $(READY)
	$(PYTEST) -m slow

test-all: $(READY)
	$(PYTEST) -m '' --durations 20

lint: types
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .

types: $(READY)
	.venv/bin/mypy -p hofje.control -p hofje.features -p hofje.models -p hofje.pipelines
	.venv/bin/mypy _moved.py _retired.py benchmarks examples

install: $(READY)

# The install links each source file into place, so a new file in any folder calls for another.
# uv is several times as fast as pip, but knows nothing of pip's settings, such as a mirror.
$(READY): pyproject.toml $(shell find control features models pipelines -type d ! -name __pycache__)
	@test -n "$(PYTHON)" || { echo "Hofje needs Python 3.11, 3.12 or 3.13." >&2; exit 2; }
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	$(PIP) --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip
	@echo "Installing the dependencies. The first time, this takes a minute or a few."
	{ test -x .venv/bin/uv || $(PIP) install --quiet --only-binary uv uv; } \
		&& .venv/bin/uv pip install --python .venv --reinstall-package hofje --editable '.[dev]' \
		|| $(PIP) install --editable '.[dev]' --config-settings editable_mode=strict
	touch $@
