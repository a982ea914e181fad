PYTHON ?= python3
BIN := .venv/bin
PACKAGES := markets policies agents simulator runs hedgesim

.PHONY: demo test test-slow test-lowest test-newest lint docs reference

demo: .venv/.data
	$(BIN)/hedgesim run sp500-withdrawals --overwrite
	$(BIN)/hedgesim report results/sp500-withdrawals

test: .venv/.dev
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not slow"

test-slow: .venv/.slow
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow

test-lowest:
	PYTHON=$(PYTHON) .ci/lowest

test-newest:
	.ci/newest

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/python -m mkdocs build --strict

reference: .venv/.dev
	$(BIN)/python -m tools.reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra, so that an unchanged setup is not repeated. pip would compile on one
# core, and the libraries' own tests too; a file that does not compile is never imported.
.venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing hedgesim[$*] into .venv; the first time takes a minute or two."
	@$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib $(PACKAGES) || true
	@touch $@

docs/figure.svg: demo
	$(BIN)/python -c "import hedgesim; \
	hedgesim.Results('results/sp500-withdrawals').plot('offset').savefig('$@', metadata={'Date': None})"
