BIN := .venv/bin
SOURCES := pyproject.toml setup.py constraints.txt scripts/setup.sh \
	$(shell find solver -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: run test setup lint benchmark clean

run: setup
	$(BIN)/sdpmesh serve --demo

test: .venv/developer
	$(BIN)/python -m pytest

setup: .venv/ready

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/developer
	$(BIN)/python -m benchmarks.peers $(PROBLEMS)

clean:
	rm -rf .venv build *.egg-info
	find solver \( -name '*.so' -o -name '*.c' -o -name '*.cpp' \) -delete

.venv/ready: $(SOURCES)
	bash scripts/setup.sh
	touch $@

.venv/developer: .venv/ready
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["dev"], sep="\n")' \
		| $(BIN)/pip install --quiet -c constraints.txt -r /dev/stdin
	touch $@
