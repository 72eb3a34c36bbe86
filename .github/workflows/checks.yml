# The checks of .ci/run, on each system, with the oldest and the newest Python.
name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.x"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install
        run: |
          pip install -e ".[dev]"
          pip install --no-deps ./plugins/blbench-example
      # On Linux, PyTorch brings several GB of CUDA. It can also lag behind the newest Python.
      - name: Install the foundation models
        if: runner.os != 'Linux' && matrix.python == '3.11'
        run: pip install -e ".[foundation]"
      - run: ruff check .
      - run: ruff format --check .
      - run: lint-imports
      - run: mypy
      - run: sphinx-build -W docs build/manual
      - run: pytest -n auto
      - run: pytest -n auto -m slow
