# make run     set up, then serve the demo (make run PORT=8080 HOST=0.0.0.0)
# make test    set up, then run the tests
PORT ?= 8000
HOST = 127.0.0.1
BIN = .venv/bin
SOURCE = labweb workers calibration measurements

IS_RECENT = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$name $(IS_RECENT) 2>/dev/null && echo $$name && break; done)

# Without cached bytecode, each of a lab's processes would compile all that it imports at every start.
unexport PYTHONDONTWRITEBYTECODE

# uv installs several times faster.
ifneq ($(shell command -v uv),)
CREATE = uv venv --quiet --allow-existing --seed --python $(PYTHON) .venv
INSTALL = uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt
else
CREATE = $(PYTHON) -m venv .venv
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
endif

.PHONY: run test test-slow test-postgres fuzz lint constraints

run: .venv/.run
	@exec $(BIN)/labweb serve --demo --host $(HOST) --port $(PORT)

test: .venv/.dev
	$(BIN)/pytest -n 2 -m "not slow"

test-slow: .venv/.fuzz
	$(BIN)/pytest -m slow

# The part of test-slow that sends junk. docs/security.md says how to send more.
fuzz: .venv/.fuzz
	$(BIN)/pytest -m slow tests/security

test-postgres: .venv/.dev
	$(BIN)/python -m tests.harness.postgres $(BIN)/pytest -n 2 -m "database and not slow"

# Django's checks load the settings, so they get a data folder of their own.
lint: export LABWEB_DATA = $(CURDIR)/build/lint-data
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(SOURCE)
	$(BIN)/lint-imports
	$(BIN)/labweb makemigrations --check --dry-run
	LABWEB_HTTPS=1 $(BIN)/labweb check --deploy --fail-level WARNING

# After a change to the dependencies. This format, unlike a lock file, records no registry's address.
constraints:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml -o constraints.txt

# The secrets that docker-compose.yml requires.
.env:
	umask 077 && for name in SECRET_KEY POSTGRES_PASSWORD REDIS_PASSWORD; do \
		echo "$$name=$$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"; done > $@

.venv/.created:
	@test -n "$(PYTHON)" || { echo "labweb needs Python 3.11 or later on PATH." >&2; exit 1; }
	@$(CREATE)
	@touch $@

.venv/.run: pyproject.toml constraints.txt | .venv/.created
	@echo "Installing labweb and its dependencies in .venv"
	@$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | .venv/.created
	@echo "Installing labweb, its dependencies and the test tools in .venv"
	@$(INSTALL) -e ".[dev]"
	@touch .venv/.run $@

.venv/.fuzz: .venv/.dev
	@echo "Installing the fuzzers in .venv"
	@$(INSTALL) -e ".[dev,fuzz]"
	@touch $@
