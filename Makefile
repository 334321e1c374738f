PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := .venv-peers
# docs/install.md explains these three.
TORCH ?=
TORCH_INDEX ?=
PINS ?= constraints.txt
INSTALL := -m pip install $(PIP_FLAGS)

.PHONY: demo test lint docs install compare

demo: $(VENV)/.runtime
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m sphinx -q -E -W --keep-going docs build/docs
	@echo "Open build/docs/index.html"

install: $(VENV)/.dev

compare: $(PEERS)/.peers
	$(PEERS)/bin/python -m benchmarks accuracy compare

# The folder of a Python's torch, if it has one that is new enough.
torch_of = $(shell test -n "$$(command -v $(1))" && $(1) -c "import importlib.metadata as m; \
	[print(d.locate_file('')) for d in list(m.distributions(name='torch'))[:1] \
	if [int(n) for n in d.version.split('.')[:2]] >= [2, 5]]")

define install_torch
	$(if $(TORCH_INDEX)$(filter-out Linux,$(shell uname)),,@echo "$(CUDA_NOTE)")
	$*/bin/python $(INSTALL) "$(or $(TORCH),torch==2.13.0)" $(addprefix --index-url ,$(TORCH_INDEX)) \
		|| { echo "No such torch could be installed. For older Macs, see docs/install.md."; exit 1; }
endef
CUDA_NOTE := On Linux, the ordinary torch brings several gigabytes of CUDA. Without an NVIDIA \
	GPU, stop now (Ctrl-C) and run make TORCH_INDEX=ADDRESS, with the address that \
	https://pytorch.org/get-started/locally/ gives for the CPU.

define borrow_torch
	@echo "Using the torch in $(call torch_of,$(PYTHON)). For another, see docs/install.md."
	echo "$(call torch_of,$(PYTHON))" > "$$($*/bin/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")/torch.pth"
endef

# torch goes first and is then pinned as it is, so that nothing else chooses its build.
%/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=...')"
	test -x $*/bin/pip || $(PYTHON) -m venv $*
	$(if $(TORCH)$(TORCH_INDEX),$(install_torch),$(if $(call torch_of,$*/bin/python),,$(if $(call torch_of,$(PYTHON)),$(borrow_torch),$(install_torch))))
	$*/bin/python -m pip list --format=freeze | grep '^torch==' > $*/pins.txt
	$(if $(PINS),grep -v '^torch==' $(PINS) >> $*/pins.txt)
	$*/bin/python $(INSTALL) -c $*/pins.txt -e .
	touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/python $(INSTALL) -c $(VENV)/pins.txt -e ".[moabb,dask,docs,dev]"
	touch $@

# braindecode imports torchaudio, whose CUDA libraries do not load beside a CPU torch.
$(PEERS)/.peers: $(PEERS)/.runtime
	$(PEERS)/bin/python $(INSTALL) -c $(PEERS)/pins.txt braindecode==1.8.1 pyntbci==1.7.0 moabb pytest hypothesis
	rm -f $(PEERS)/lib/python*/site-packages/torchaudio/lib/*.so
	touch $@
