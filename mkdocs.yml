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
  - Guides: [guides/paper.md, guides/b-coefficients.md, guides/distribution.md, guides/transmission.md, examples.md]
  - Studies:
      [models.md, curves.md, limits.md, outages.md, taps.md, schedules.md, storage.md, tracing.md, algorithms.md]
  - Input and output: [elements.md, files.md, matpower.md, reports.md, reference.md, api.md]
  - Evidence: [checks.md, formulation.md, benchmarks.md, papers.md, sources.md, terms.md]
  - Development: [architecture.md, contributing.md]
