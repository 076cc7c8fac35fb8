PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
SYSTEM_PACKAGES := git mosquitto mosquitto-clients openssl gcc libc6-dev gcc-arm-none-eabi qemu-system-arm \
	prometheus chromium chromium-driver systemd

.PHONY: demo test lint bench speed hil size dashboard system-deps lock clean

demo: $(READY)
	$(BIN)/motetune demo

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks.excess_cost

speed: $(READY)
	$(BIN)/python -m benchmarks.speed

# The example firmware in QEMU, tuned by the daemon over a serial port.
hil: $(READY)
	@$(MAKE) -s -C examples/qemu
	@examples/qemu/hil.sh build/qemu/node.elf $(BIN)/motetune

size:
	@$(MAKE) -s -C examples/qemu size

dashboard: $(READY)
	$(BIN)/python deploy/grafana/build_dashboard.py > deploy/grafana/motetune.json

# Debian and Ubuntu. Elsewhere, install the same programs by hand.
system-deps:
	$(SUDO) apt-get update -qq
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(SYSTEM_PACKAGES)

# Needs uv. Run it after changing a dependency in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

clean:
	rm -rf $(VENV) build dist

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"motetune needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-deps -r requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation -e .
	touch $@
