PYTHON ?= python3
KAFKA_PORT ?= 9092
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test test-lowest check bench lint install kafka yamcs lock schemas

demo: $(INSTALLED)
	@$(BIN)/groundwatch demo

test: lint $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadgroup

# The oldest releases that pyproject.toml allows, in an environment of their own.
test-lowest: $(INSTALLED)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --no-deps --no-header --no-annotate --extra s3 \
		--python $(BIN)/python pyproject.toml -o .venv-lowest/floors.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python -c .venv-lowest/floors.txt -e '.[dev]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest -n 2 --dist loadgroup

check: lint $(INSTALLED)
	$(BIN)/pytest -q -n 2 -m "not slow" --ignore tests/integration --ignore tests/deploy --ignore tests/upgrades

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)
	@$(BIN)/python -m benchmarks.speed $(ROWS)

install: $(INSTALLED)

kafka:
	@KAFKA_PORT=$(KAFKA_PORT) exec deploy/kafka/run

yamcs:
	@exec deploy/yamcs/run $(XTCE)

lock: $(INSTALLED)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev pyproject.toml -o requirements.txt

schemas: $(INSTALLED)
	$(BIN)/python -m groundwatch.cli.schemas docs/schemas

# uv is much faster, but only pip reads a mirror from pip.conf.
$(INSTALLED): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "groundwatch needs Python 3.11 or later: set PYTHON")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv==0.13.15
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -r requirements.txt -e . \
		|| $(BIN)/pip install --quiet -r requirements.txt -e .
	$(BIN)/python -m compileall -q models services
	touch $@
