PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCE := api dictionary formats jobs kernel pipelines rules
# A strict editable install links each file, so it is made again when a folder gains or loses one.
FOLDERS := $(shell find $(SOURCE) -type d -not -name __pycache__)

.PHONY: install demo test test-slow test-connect test-spark-3.5 lint clean

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml $(FOLDERS)
	test -d $(VENV) || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]' --config-settings editable_mode=strict
	touch $@

demo: install
	$(BIN)/sorites infer examples/library.ttl -o out/library.nt --overwrite
	$(BIN)/sorites infer examples/library.ttl -o out/inferred.nt --overwrite --inferred-only --strategy cached-schema
	cat out/inferred.nt

# The tests on Spark are one group, and so share a session in one of the two processes.
test: install
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not slow and not connect' $(PYTEST_ARGS)

# Spark's driver keeps only one core busy on small data, so two sessions run side by side.
test-slow: install
	$(BIN)/pytest -n 2 --dist worksteal -m 'slow and not connect' $(PYTEST_ARGS)

test-connect: install
	$(BIN)/pytest -m connect $(PYTEST_ARGS)

# It lies apart, and comes before the environment's own pyspark on the path.
$(VENV)/spark-3.5: | $(VENV)/installed
	$(BIN)/pip install --quiet --target $@ 'pyspark==3.5.*'

test-spark-3.5: install $(VENV)/spark-3.5
	export PYTHONPATH=$(abspath $(VENV)/spark-3.5); $(BIN)/python -c 'import pyspark; assert pyspark.__version__ < "4"' && \
	$(BIN)/pytest -m core $(PYTEST_ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p sorites -p benchmarks
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf $(VENV) build out *.egg-info
