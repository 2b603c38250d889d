site_name: netsim
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - Using it:
      - tutorial.md
      - command-line.md
      - results.md
      - resuming.md
      - clusters.md
      - files.md
      - extending.md
      - upgrading.md
  - What it models:
      - models.md
      - schedulers.md
      - mimo.md
      - mobility.md
      - slices.md
      - learning.md
  - Evidence:
      - validation.md
      - comparison.md
      - performance.md
  - reference.md
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/tree]
          options:
            heading_level: 3
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]
