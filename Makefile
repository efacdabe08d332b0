PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := protocol bs_daemon ms_client walsh_lab
KERNELS := protocol/air/_kernel protocol/frame/_slots protocol/schemes/_picks bs_daemon/station/_pool
BUILD_INPUTS := pyproject.toml setup.py $(KERNELS:=.c) $(wildcard protocol/*/*.h bs_daemon/*/*.h)
STUDIES ?= build/studies
CELL_one-antenna := --geometry hex --profile three-path --frames 64000
CELL_two-antennas := --geometry hex --profile three-path --frames 32000 --antennas 2
STUDY_FILES := $(STUDIES)/comparison.json $(foreach cell,no-power one-antenna two-antennas, \
    $(STUDIES)/$(cell)-voice.json $(STUDIES)/$(cell)-packet.json) \
    $(foreach traffic,packets bursts talk,$(STUDIES)/waiting-$(traffic).json)
TRAFFIC_packets := --activity 0.05 --traffic independent
TRAFFIC_bursts := --activity 0.05 --spurt-frames 5

.PHONY: demo install test test-long test-all test-lowest test-wheel test-report test-page figures notebook lint lint-page format sanitize clean

demo: install
	$(BIN)/walsh-lab demo --seconds 1
	$(BIN)/walsh-lab compare --equal-budget --capacity --frames 3000 \
	    --html out/report.html --out out/report.json >/dev/null

install: $(VENV)/.installed

# Compiled first, or every command that a test starts may have to compile the source again.
test: $(VENV)/.developing
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not long"

test-long: $(VENV)/.developing
	$(BIN)/pytest -q -n 2 --dist worksteal -m long

test-all: test test-long

# The tests on the lowest version of each library that pyproject.toml allows.
test-lowest: build/lowest/.installed
	build/lowest/bin/pytest -q -n 2 --dist worksteal

build/lowest/.installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv --clear build/lowest
	sed -nE 's/^    "([a-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > build/lowest/pins.txt
	build/lowest/bin/pip install -q $(PIP_FLAGS) -c build/lowest/pins.txt -e ".[test]"
	@touch $@

# Build the wheel on the newest Python, audit it, and run it on the oldest that it promises.
# To choose them yourself: make test-wheel BUILD_PYTHON=python3.12 RUN_PYTHON=python3.11
test-wheel:
	$(PYTHON) tests/helpers/wheel_check.py --build-python "$(BUILD_PYTHON)" --run-python "$(RUN_PYTHON)"

# The HTML report in headless Chromium, at desktop and phone width. CHROMIUM= names the browser.
test-report: $(VENV)/.developing
	$(BIN)/pytest -q tests/walsh_lab/studies/compare/browser_check.py

# The page of `play` and `watch --web`, clicked in the same browser, also through nginx.
test-page: $(VENV)/.browsing
	$(BIN)/pytest -q tests/walsh_lab/live/*_check.py

# The pictures in docs/figures. Their studies take some minutes, and are kept in $(STUDIES).
figures: $(STUDY_FILES) | $(VENV)/.browsing
	$(BIN)/python docs/figures/recording.py
	$(BIN)/python docs/figures/diagrams.py
	$(BIN)/python docs/figures/plots.py $(STUDIES)

# Runs the tutorial, and stores its outputs in it.
notebook: $(VENV)/.developing
	$(BIN)/jupyter-execute --inplace --NotebookClient.record_timing=False examples/tutorial.ipynb
	rm examples/capacity.pdf

$(STUDIES)/comparison.json: | install
	$(BIN)/walsh-lab compare --scheme all --frames 100000 --plot $(STUDIES)/comparison --out $@ >/dev/null

$(STUDIES)/waiting-%.json: | install
	$(BIN)/walsh-lab capacity $(TRAFFIC_$*) --max-wait 0,1,2,4 --out $@ >/dev/null \
	    --scheme full-blind,sparse:4,sparse:3,sparse:2,fixed,full-signalled,semi-persistent

$(STUDIES)/%-voice.json: | install
	$(BIN)/walsh-lab capacity --scheme all $(CELL_$*) --out $@ >/dev/null

$(STUDIES)/%-packet.json: | install
	$(BIN)/walsh-lab capacity --scheme all $(CELL_$*) --activity 0.05 --traffic independent --out $@ >/dev/null

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The page's JavaScript and CSS. It needs Node.js. To apply the fixes: make lint-page BIOME_FLAGS=--write
lint-page:
	npx --yes @biomejs/biome@2.6.11 check --error-on-warnings $(BIOME_FLAGS)

format: $(VENV)/.developing
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# The kernels' tests under AddressSanitizer and UBSan, on a copy of the project. Needs gcc.
sanitize: $(VENV)/.developing
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -r $(PACKAGES) docs examples tests pyproject.toml conftest.py build/sanitize
	cd build/sanitize && for kernel in $(KERNELS); do \
	    gcc -shared -fPIC -O2 -g -Wall -Wextra -Wno-unused-parameter -fsanitize=address,undefined \
	    -fno-sanitize-recover=all $$kernel.c -o $$kernel.abi3.so -lm \
	    -I"$$($(abspath $(BIN))/python -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
	    || exit; done
	cd build/sanitize && LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	    ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc $(abspath $(BIN))/python -m pytest -qs -m kernel \
	    tests/protocol tests/bs_daemon/station tests/ms_client tests/walsh_lab/studies/capacity/test_capacity.py \
	    tests/walsh_lab/simulation/test_waiting.py tests/walsh_lab/simulation/test_classes.py

clean:
	rm -rf $(VENV) build dist *.egg-info $(KERNELS:=.abi3.so)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q $(PACKAGES)
	@touch $@

$(VENV)/.developing: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install -q $(PIP_FLAGS) -e ".[test,lint]"
	@touch $(VENV)/.installed $@

$(VENV)/.browsing: $(VENV)/.developing
	$(BIN)/pip install -q $(PIP_FLAGS) -e ".[browser]"
	@touch $@
