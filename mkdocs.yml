# `mkdocs build --strict` writes the manual to site/; `mkdocs serve` shows it, with search.
site_name: blindtwins
docs_dir: docs
hooks: [docs/hooks.py]
watch: [README.md, audit_log, blindtwins, vault]
# Links end in .html, so that the pages work when opened as files.
use_directory_urls: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

extra_css: [docs/site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # pydantic makes its signatures on import. tests/test_docstrings.py checks the names.
            docstring_options: {warn_unknown_params: false}
            extensions: ["docs/hooks.py:AsInHelp"]
            filters: ["!^_", "!^model_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# Paths are from the top of the repository: see docs/hooks.py.
nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - Light curves: docs/light-curves.md
  - docs/large-surveys.md
  - docs/glossary.md
  - Roles:
      - docs/analyst.md
      - docs/pi.md
      - docs/reviewer.md
      - docs/own-code.md
      - docs/first-year.md
  - Input and output:
      - docs/formats.md
      - docs/protocol.md
      - docs/report.md
  - Library:
      - docs/python.md
      - docs/reference.md
      - docs/simulator.md
  - Science:
      - docs/distances.md
      - docs/method.md
      - docs/interpolation.md
      - docs/salt2.md
      - docs/statistics.md
      - docs/paper.md
  - Internals:
      - docs/architecture.md
      - docs/performance.md
      - vault/README.md
      - vault/THREATS.md
      - audit_log/README.md
