# Each target first installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs')

.PHONY: run test test-rust test-python lint lint-rust lint-python bench
# Cargo picks its own number of jobs.
unexport MAKEFLAGS MFLAGS

run: .venv/with-base
	$(BIN)/qct-rs simulate --reaction H+D2 --ec 102

test: test-python test-rust

test-rust:
	cargo test --locked

test-python: .venv/with-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: lint-rust lint-python

lint-rust: | $(BIN)/python
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets --all-features -- -D warnings

lint-python: .venv/with-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

bench: .venv/with-bench
	cargo bench --locked
	$(BIN)/python benches/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary heyoka --editable '.$(if $(filter-out base,$*),[$*])'
	touch $@
