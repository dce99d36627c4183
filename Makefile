# Every target makes its own virtual environment in .venv and installs what it needs.
# Set PROXVISION_DATA to the folder of evaluation data for the tests and benchmarks that use it.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
SOURCES := pyproject.toml setup.py \
	$(shell find core cli pyx configs -type f ! -name '*.so' ! -name '*.pyc')

.PHONY: demo test lint bench fuzz sanitize clean

demo: $(VENV)/installed
	$(BIN)/densecrf demo -o demo
	$(BIN)/tvdp demo -o demo
	@echo "The pictures are in $(CURDIR)/demo"

# The kernels' tests run twice, so that the portable build is tested on AVX2 machines too.
test: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/pytest -q -n auto --dist worksteal
	PROXVISION_SIMD=portable $(BIN)/pytest -q -n auto --dist worksteal -m kernel

lint: $(VENV)/installed $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(wildcard pyx/*.pyx pyx/*.pxd)
	$(BIN)/mypy -p proxvision

bench: $(VENV)/installed $(VENV)/extra-test
	$(PIP) -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(BENCH)

# Each parser gets FUZZ_SECONDS. An input that breaks one is saved in build/fuzz.
FUZZ_SECONDS ?= 60
fuzz: $(VENV)/installed $(VENV)/extra-fuzz
	for parser in unary netpbm calibration table; do \
		$(BIN)/python tests/fuzz/fuzz_parsers.py $$parser build/fuzz \
			-max_total_time=$(FUZZ_SECONDS) || exit 1; \
	done

# The tests on a bounds-checked build with the address and undefined-behaviour sanitisers (GCC on
# Linux). TESTS narrows them. Python's own allocator would hide small overflows.
TESTS ?= -m kernel
sanitize: $(VENV)/installed $(VENV)/extra-test
	$(PIP) 'setuptools>=77' 'Cython>=3.1'
	PROXVISION_CHECKED=1 CC='$(CC) -fsanitize=address,undefined -fno-sanitize-recover=all' \
		$(BIN)/python setup.py -q build --build-base build/sanitize --build-lib build/sanitize/lib
	for path in native portable; do \
		PROXVISION_SIMD=$$path PYTHONPATH=build/sanitize/lib PYTHONMALLOC=malloc \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(BIN)/pytest -q --capture=sys $(TESTS) || exit 1; \
	done

clean:
	rm -rf $(VENV) build demo *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# setuptools never removes a deleted module from its staging folder, so that goes first.
$(VENV)/installed: $(SOURCES) | $(BIN)/python
	@echo "Compiling and installing proxvision into $(VENV)"
	find build -name '*.py' -path 'build/lib*' -delete 2>/dev/null || true
	$(PIP) .
	touch $@

$(VENV)/extra-%: pyproject.toml | $(VENV)/installed
	$(PIP) --no-compile 'proxvision[$*]'
	touch $@
