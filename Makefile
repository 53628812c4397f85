# Each target first installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

.PHONY: run test lint bench

run: .venv/with-base
	$(BIN)/qct-rs simulate --reaction H+D2 --ec 102

test: .venv/with-test
	cargo test --locked
	$(BIN)/pytest

lint: .venv/with-test
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets --all-features -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict

bench: .venv/with-bench
	cargo bench --locked
	$(BIN)/python benches/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary heyoka --editable '.$(if $(filter-out base,$*),[$*])'
	touch $@
