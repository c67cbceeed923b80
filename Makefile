PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt
# systemd-python compiles against libsystemd-dev. Without that, its tests skip.
SYSTEMD := $(shell pkg-config --exists libsystemd 2>/dev/null && echo ,systemd)

.PHONY: demo test test-boot lint bench accuracy fit soak release pins

demo: .venv/.demo
	@$(BIN)/ppgd demo

# Most system tests wait on real time, so more workers than cores is faster.
test: .venv/.dev
	$(BIN)/python -m ppgd.jit
	$(BIN)/pytest -n 6 --dist worksteal

test-boot: .venv/.dev
	$(BIN)/pytest tests/boot

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.dev
	$(BIN)/python -m tests.benchmarks.speed

accuracy: .venv/.dev
	$(BIN)/python -m tests.benchmarks.accuracy "$(PPGD_DATA)/sets"

fit: .venv/.dev
	$(BIN)/python -m tests.benchmarks.fit "$(PPGD_DATA)/sets"

soak: .venv/.dev
	$(BIN)/python -m tests.benchmarks.soak

release: .venv/.dev
	$(BIN)/python -m tests.promises.add_release $(or $(COMMIT),HEAD)

pins:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[demo,web]'
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet 'pip>=25.1'
	$(INSTALL) --editable '.[all$(SYSTEMD)]' --group dev
	@touch $@
