PYTHON ?= python3
BIN := .venv/bin
WITH_EXTRAS := .[ac,dask,dg]

# uv is quick; pip takes over where only pip is set up to reach the packages.
define install
	$(BIN)/uv pip install --quiet --python .venv --compile-bytecode -c constraints.txt -e '$(1)' \
		|| $(BIN)/python -m pip install --quiet -c constraints.txt -e '$(1)'
	$(BIN)/python -m compileall -q models warehouse assets pipelines
	touch $@
endef

.PHONY: install demo test test-ui lint docs

install: .venv/.installed .env workspace/dagster/dagster.yaml

# Dagster's own commands read .env, which points them at the instance in ./workspace.
# They overlook its dagster.yaml if the path has brackets, so telemetry is turned off here too.
.env:
	printf 'DAGSTER_HOME="$${DAGSTER_HOME:-%s/workspace/dagster}"\n' "$$(pwd -P | sed 's/"/\\"/g')" > $@
	echo DAGSTER_DISABLE_TELEMETRY=1 >> $@

workspace/dagster/dagster.yaml:
	mkdir -p $(@D)
	cp dagster.yaml $@

demo: install
	$(BIN)/benmore demo

test: .venv/.installed-test
	$(BIN)/pytest -n 2 --dist loadfile

# Opens the report of every example and of a real case. Needs Chromium on the PATH.
test-ui: .venv/.installed-test
	BENMORE_TEST_UI=1 $(BIN)/pytest tests/pipelines/report

# Writes the two pages of tables again, from their definitions.
docs: .venv/.installed-test
	PYTHONPATH=tests/support $(BIN)/python tests/test_docs.py
	PYTHONPATH=tests/support $(BIN)/python tests/test_input_docs.py

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright
	$(BIN)/lint-imports --no-cache

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Benmore needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,$(WITH_EXTRAS))

.venv/.installed-test: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.[test])

.venv/.installed-lint: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.[lint])
