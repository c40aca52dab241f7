# The manual as a site: `mkdocs build` writes it to site/, and `mkdocs serve` shows it.
site_name: recsys_mc
site_description: Which recommender is best on your data, by how much, and is the difference real?
strict: true
use_directory_urls: false  # so that the pages also open from a folder; only the search needs a server
hooks: [docs/site/hooks.py]
watch: [README.md, CONTRIBUTING.md, datasets]

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host; Pygments colours the code instead
  navigation_depth: 3
extra_css: [docs/site/style.css, pygments.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: "#"}

plugins:
  - search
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
            separate_signature: true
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
  - Guides:
      - docs/your-ratings.md
      - docs/data.md
      - docs/protocols.md
      - docs/lists.md
      - docs/solvers.md
      - docs/rankers.md
      - docs/features.md
      - docs/models.md
      - docs/your-model.md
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
