# `make docs` builds this into site/. docs/site/hooks.py adds the README and the reference.
site_name: lossopt
site_description: Loss probabilities and least-cost capacities for stochastic loss networks
strict: true
use_directory_urls: false  # so that the site can be read straight from the disk
exclude_docs: /site/
not_in_nav: /source/
hooks: [docs/site/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site fetches nothing
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            filters: ["!^_"]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - lossopt: index.md
  - Start:
      - tutorial.md
      - model.md
  - Guides:
      - methods.md
      - planning.md
      - rerouting.md
      - wards.md
      - routing.md
      - optical.md
      - admission.md
      - sweeps.md
      - reports.md
      - tables.md
      - formats.md
  - Research:
      - research.md
      - programs.md
      - papers.md
      - benchmarks.md
      - bibliography.md
  - Reference:
      - api.md
      - reference/lossopt.md
      - reference/methods.md
      - reference/lossopt.admission.md
      - reference/lossopt.graphs.md
      - reference/lossopt.link.md
      - reference/lossopt.programs.md
      - reference/lossopt.report.md
      - reference/commands.md
      - limits.md
  - Develop:
      - architecture.md
      - source/CONTRIBUTING.md
