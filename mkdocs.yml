site_name: rerank
site_description: Constituency parsing and reranking on a laptop
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: sample/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Tutorial:
      - index.md
  - How to:
      - parsing.md
      - training.md
      - lists.md
      - bilingual.md
      - evaluation.md
      - extending.md
  - Reference:
      - commands.md
      - configuration.md
      - formats.md
      - api.md
  - Explanation:
      - parsers.md
      - reranker.md
      - results.md
  - For developers:
      - architecture.md
