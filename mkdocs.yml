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
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            annotations_path: source
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            preload_modules: [kbest]
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - Tutorial:
      - index.md
  - How to:
      - parsing.md
      - languages.md
      - searching.md
      - counting.md
      - training.md
      - encoders.md
      - treebanks.md
      - annotating.md
      - empty-elements.md
      - lists.md
      - bilingual.md
      - evaluation.md
      - extending.md
  - Reference:
      - commands.md
      - configuration.md
      - formats.md
      - text.md
      - api.md
      - reference.md
      - glossary.md
  - Explanation:
      - parsers.md
      - reranker.md
      - results.md
  - For developers:
      - architecture.md
