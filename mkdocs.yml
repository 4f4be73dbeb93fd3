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
  - Tutorials:
      - docs/install.md
      - docs/tutorial.md
      - docs/tutorial-cosmology.md
      - docs/tutorial-light-curves.md
      - docs/first-year.md
      - docs/own-code.md
  - Guides:
      - docs/analyst.md
      - docs/pi.md
      - docs/reviewer.md
      - docs/large-surveys.md
      - docs/upgrading.md
      - docs/troubleshooting.md
      - CONTRIBUTING.md
  - Reference:
      - docs/glossary.md
      - docs/commands.md
      - docs/protocol.md
      - docs/formats.md
      - docs/report.md
      - docs/python.md
      - docs/reference.md
      - docs/simulator.md
      - docs/performance.md
      - docs/architecture.md
      - vault/THREATS.md
      - vault/README.md
      - audit_log/README.md
  - The science:
      - docs/method.md
      - docs/interpolation.md
      - docs/salt2.md
      - docs/statistics.md
      - docs/paper.md
      - docs/distances.md
      - docs/light-curves.md
      - docs/cosmology.md
