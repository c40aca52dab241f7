# The manual as a site: `mkdocs build` writes it to site/, and `mkdocs serve` shows it.
site_name: recsys_mc
site_description: Which recommender is best on your data, by how much, and is the difference real?
strict: true
use_directory_urls: false  # so that the pages, and their search, also work from a folder
hooks: [docs/site/hooks.py]
watch: [README.md, CONTRIBUTING.md, datasets]

theme:
  name: material
  font: false  # the site fetches nothing from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
      toggle: {icon: material/weather-night, name: Switch to dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      toggle: {icon: material/weather-sunny, name: Switch to light}
extra_css: [docs/site/style.css]
extra:
  polyfills: [search/start.js]  # written by the hooks, from docs/site/search.js

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: "#"}

plugins:
  - search:
      separator: '[^\w&]+|&\w+;'  # so that evaluate(splits) and --split=next are words
      pipeline: [trimmer]
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # a solver's Parameters are made when it is imported
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            show_labels: false
            separate_signature: true  # which ruff sets with one argument on each line
            merge_init_into_class: true

validation:
  links: {anchors: warn, unrecognized_links: warn, absolute_links: warn}
  nav: {omitted_files: warn}
not_in_nav: /datasets/

# Paths are from the repository's root. The pages under reference/ are written by the hooks.
nav:
  - Overview: README.md
  - Getting started:
      - docs/walk-through.md
      - docs/shop.md
      - docs/paper.md
  - Guides:
      - docs/your-ratings.md
      - docs/data.md
      - docs/protocols.md
      - docs/biased-data.md
      - docs/lists.md
      - docs/solvers.md
      - docs/rankers.md
      - docs/features.md
      - docs/models.md
      - docs/your-model.md
      - docs/tuning.md
      - docs/reports.md
      - docs/large-runs.md
  - Results:
      - docs/results.md
      - docs/synthetic.md
  - Reference:
      - docs/reference.md
      - reference/recsys_mc.md
      - reference/recsys_mc.datasets.md
      - reference/recsys_mc.solvers.md
      - reference/recsys_mc.eval.md
      - reference/commands.md
      - docs/formats.md
      - docs/upgrading.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
