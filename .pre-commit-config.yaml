# `./run test` installs the tools; `.venv/bin/pre-commit install` turns the hooks on.
# They run from .venv, so they are the locked versions that CI uses.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: imports
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: types
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: migrations
        name: missing migrations
        entry: .venv/bin/watershed makemigrations --check --dry-run
        language: system
        files: ^watershed/(models|migrations)/
        pass_filenames: false
