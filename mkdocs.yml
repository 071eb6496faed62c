site_name: krigflow
# The site is the repository's own Markdown, so links between pages also work in a checkout.
docs_dir: .
site_dir: site
exclude_docs: |
  *
  !/assets/**
  !/README.md
  !/docs/**
  !/examples/**
  !/deployments/*
  !/benchmarks/README.md
  __pycache__/
  *.campaign/
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - same-dir
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # A pydantic model takes its fields as parameters, though no signature shows them.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_signature_annotations: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - How-to:
      - docs/campaigns.md
      - docs/simulators.md
      - docs/good-runs.md
      - docs/results.md
      - docs/curves.md
      - docs/answers.md
      - docs/trust.md
      - docs/goals.md
      - docs/uncertainty.md
      - docs/calibration.md
      - docs/changing.md
      - docs/clusters.md
      - docs/scheduling.md
      - docs/monitoring.md
      - docs/extending.md
      - docs/upgrading.md
      - examples/README.md
  - Reference:
      - docs/definition.md
      - docs/api.md
      - docs/tables.md
      - docs/models.md
      - docs/auto.md
      - docs/method.md
      - docs/problems.md
      - docs/folder.md
      - docs/architecture.md
  - Measurements:
      - docs/accuracy.md
      - docs/robustness.md
      - docs/honesty.md
      - docs/speed.md
      - docs/papers/shi.md
      - docs/papers/martin.md
      - docs/papers/feng.md
      - docs/papers/ji-kim.md
      - benchmarks/README.md
