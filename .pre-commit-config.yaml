# The hooks use the tools of the `dev` extra, so they agree with .ci/run and download nothing.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: lint-imports
        name: layers of imports
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
