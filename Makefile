# Needs only Python 3.11 to 3.14 and make. Paths are relative, so the checkout's own may hold spaces.
PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/python -m uv
INSTALL := $(UV) pip install --python $(BIN)/python --compile-bytecode --constraint constraints.txt
# An editable install leaves our own modules uncompiled, for good under PYTHONDONTWRITEBYTECODE.
BYTECODE := $(BIN)/python -m compileall -q riskengine
VENDOR := riskengine/report/static/vendor
PLOTLY := build/vendor/node_modules/plotly.js-cartesian-dist-min
FFLATE := build/vendor/node_modules/fflate

.PHONY: help install demo test system superset quick lint constraints dictionary vendor

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

install: .venv/.installed ## put riskengine in .venv, and compile its models
	$(BIN)/riskengine compile

demo: .venv/.installed ## run the whole job on bundled prices, in ./demo
	$(BIN)/riskengine demo

test: .venv/.installed-dev ## run every test but those of `system`
	$(BIN)/python -m pytest -n 2 -m "not system" --dist worksteal

system: .venv/.installed-dev ## run the tests that need Airflow's services, redis-server, pgbouncer or chromium
	$(BIN)/python -m pytest -n 2 -m system --dist loadgroup

superset: .venv/.installed-dev .venv-superset/.installed ## check the dashboard in a real Superset; needs Python 3.11 and chromium
	RISKENGINE_NO_SKIPS=1 $(BIN)/python -m pytest tests/dashboards/check_in_superset.py

quick: .venv/.installed-dev ## run the tests that are not slow
	$(BIN)/python -m pytest -n 2 -m "not slow and not system"

lint: .venv/.installed-dev ## check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dictionary: .venv/.installed-dev ## write docs/reference/dictionary.md from the views and result tables
	$(BIN)/python -m tests.store.dictionary

constraints: | $(BIN)/uv ## pin what pyproject.toml asks for; UPGRADE=--upgrade also moves the pins
	$(UV) pip compile pyproject.toml --extra dev --universal --python $(BIN)/python --python-version 3.11 \
		--no-annotate --custom-compile-command "make constraints" --quiet $(UPGRADE) -o constraints.txt

vendor: ## fetch the report's libraries at the versions below; needs npm
	rm -rf build/vendor
	npm install --prefix build/vendor --no-save --ignore-scripts plotly.js-cartesian-dist-min@4.1.1 fflate@0.8.4
	gzip -9 --no-name < $(PLOTLY)/plotly-cartesian.min.js > $(VENDOR)/plotly-cartesian.min.js.gz
	cp $(PLOTLY)/LICENSE $(VENDOR)/plotly.LICENSE
	{ echo '/*! fflate'; cat $(FFLATE)/LICENSE; echo ' */'; cat $(FFLATE)/umd/index.js; } > $(VENDOR)/fflate.min.js

# Debian and Ubuntu ship venv without ensurepip, so any pip on the machine may stand in for it.
$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Python 3.11 to 3.14 is needed: try make PYTHON=python3.11")'
	if $(PYTHON) -m venv .venv; then $(BIN)/python -m pip install --quiet --constraint constraints.txt uv; \
	else $(PYTHON) -m venv --without-pip .venv && \
		$(PYTHON) -m pip --python $(BIN)/python install --quiet --constraint constraints.txt uv; fi

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	$(BYTECODE)
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[dev]"
	$(BYTECODE)
	@touch $@ .venv/.installed

# Superset's pins conflict with Airflow's, so it has a venv of its own.
.venv-superset/.installed: tests/dashboards/superset-constraints.txt | $(BIN)/uv
	$(UV) venv --allow-existing --no-python-downloads --python 3.11 .venv-superset
	$(UV) pip install --python .venv-superset/bin/python --requirement $<
	@touch $@
