# These run from the active environment (the extra `dev`), because mypy and import-linter must see
# the installed packages. The tests are too slow for every commit.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
        require_serial: true
      - id: lint-imports
        name: lint-imports
        entry: lint-imports
        language: system
        files: \.pyi?$|^pyproject\.toml$
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(blbench|plugins|datasets)/.*\.pyi?$|^pyproject\.toml$
        pass_filenames: false
