site_name: gridceed
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the web
extra_css: [site.css]
use_directory_urls: false # so that site/index.html opens from the disk
hooks: [docs/site_pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, toc: {permalink: true}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # the shared arguments join the docstrings at import
            docstring_style: numpy
            members: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - Guides:
      - own-network.md
      - models.md
      - bound.md
      - limits.md
      - outages.md
      - taps.md
      - curves.md
      - trade-off.md
      - tracing.md
      - losses.md
      - day.md
      - microgrid.md
      - commitment.md
      - time-series.md
      - algorithms.md
      - fronts.md
      - examples.md
  - Reference: [reference.md, api.md, elements.md, files.md, matpower.md, formulation.md, terms.md, sources.md]
  - Evidence: [benchmarks.md, benchmarks-days.md, benchmarks-outages.md, benchmarks-taps.md, papers.md]
  - Development: [architecture.md, contributing.md]
