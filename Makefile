# Every target makes its own virtual environment in .venv and installs what it needs.
# DATA=FOLDER, or else PROXVISION_DATA, names the evaluation data for the benchmarks and tests.

PYTHON ?= python3
VENV ?= .venv
export PYTHON
# Many clusters have an environment variable called DATA, which is not meant for us.
ifeq ($(origin DATA),command line)
export PROXVISION_DATA := $(DATA)
endif
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
SOURCES := pyproject.toml setup.py \
	$(shell find core cli pyx configs -type f ! -name '*.so' ! -name '*.pyc')

.PHONY: demo picture generate test peers torch lint bench fuzz sanitize dist clean
.PHONY: check-wheel check-git check-clang check-lowest check-platforms check-arm

demo: $(VENV)/installed
	$(BIN)/densecrf demo -o demo
	$(BIN)/tvdp demo -o demo
	@echo "The pictures are in $(CURDIR)/demo"

picture: demo
	$(BIN)/python docs/picture.py demo docs/picture.jpg

# The typed keywords and the API reference, from the declarations and the docstrings.
generate: $(VENV)/installed
	cd tests && $(abspath $(BIN))/python -m support.generate

# The kernels' tests run twice, so that the portable build is tested on AVX2 machines too.
test: $(VENV)/installed $(VENV)/extra-test
	$(BIN)/pytest -q -n auto --dist worksteal $(PYTEST_FLAGS)
	PROXVISION_SIMD=portable $(BIN)/pytest -q -n auto --dist worksteal -m kernel $(PYTEST_FLAGS)

# The tests that compare with another package skip until this has run.
peers: $(VENV)/peers

# The tests of tensors and layers skip until this has run. PyTorch's CPU index spares gigabytes.
torch: | $(BIN)/python
	$(PIP) --no-compile torch==2.13.0

lint: $(VENV)/installed $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(shell find pyx -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy -p proxvision

# Without BENCH, every page of docs/benchmarks is rewritten.
BENCH ?= --write
bench: $(VENV)/installed $(VENV)/extra-test $(VENV)/peers torch
	$(BIN)/python -m benchmarks $(BENCH)

# Each of the PARSERS gets FUZZ_SECONDS. An input that breaks one is saved in build/fuzz.
FUZZ_SECONDS ?= 60
PARSERS ?= $$($(BIN)/python tests/fuzz/fuzz_parsers.py)
fuzz: $(VENV)/installed $(VENV)/extra-fuzz
	parsers="$(PARSERS)" && for parser in $$parsers; do \
		$(BIN)/python tests/fuzz/fuzz_parsers.py $$parser build/fuzz \
			-max_total_time=$(FUZZ_SECONDS) || exit 1; \
	done

# The tests on a bounds-checked build with the address and undefined-behaviour sanitisers (GCC on
# Linux). TESTS narrows them. Python's own allocator would hide small overflows.
TESTS ?= -m kernel
sanitize: $(VENV)/installed $(VENV)/extra-test
	$(PIP) 'setuptools>=77.0.3' 'Cython>=3.3'
	PROXVISION_CHECKED=1 CC='$(CC) -fsanitize=address,undefined -fno-sanitize-recover=all' \
		$(BIN)/python setup.py -q build --build-base build/sanitize --build-lib build/sanitize/lib
	for path in native portable; do \
		PROXVISION_SIMD=$$path PYTHONPATH=build/sanitize/lib PYTHONMALLOC=malloc \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(BIN)/pytest -q --capture=sys $(TESTS) || exit 1; \
	done

# An sdist, and from it a manylinux wheel.
dist: | $(BIN)/python
	$(PIP) auditwheel build patchelf
	rm -rf dist build/dist
	$(BIN)/python -m build --quiet --outdir build/dist
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist build/dist/*.whl
	mv build/dist/*.tar.gz dist

check-wheel: dist
	.ci/packaging wheel "$(CURDIR)"/dist/*.whl

check-git check-clang check-lowest check-platforms:
	.ci/packaging $(@:check-%=%)

# The kernels' tests on 64-bit ARM, under qemu. ARM_TESTS names some of their files.
check-arm:
	.ci/arm $(ARM_TESTS)

clean:
	rm -rf $(VENV) build demo dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# setuptools never removes a deleted module from its staging folder, so that goes first.
$(VENV)/installed: $(SOURCES) | $(BIN)/python
	@echo "Compiling and installing proxvision into $(VENV). The first time takes a few minutes."
	find build -name '*.py' -path 'build/lib*' -delete 2>/dev/null || true
	$(PIP) .
	touch $@

$(VENV)/extra-%: pyproject.toml | $(VENV)/installed
	$(PIP) --no-compile 'proxvision[$*]'
	touch $@

$(VENV)/peers: benchmarks/requirements.txt | $(VENV)/installed
	$(PIP) -r $< || { echo "prox-tv needs liblapacke-dev and libopenblas-dev to build."; exit 1; }
	touch $@
