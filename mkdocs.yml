# The site is built by Zensical, which reads the settings of MkDocs.
site_name: netsim
site_description: A discrete-event simulator of LTE/NR scheduling
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  /scripts/
theme:
  variant: classic
  font: false
  icon:
    logo: material/radio-tower
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
nav:
  - Tutorial:
      - Overview: index.md
      - tutorial.md
      - factory.md
      - paper.md
      - gallery.md
  - How-to guides:
      - Running studies:
          - command-line.md
          - results.md
          - verdicts.md
          - resuming.md
          - clusters.md
      - Building scenarios:
          - networks.md
          - sites.md
          - uplink.md
          - tiers.md
          - transport.md
          - files.md
          - mimo.md
          - mobility.md
      - Scheduling:
          - schedulers.md
          - slices.md
          - extending.md
          - learning.md
  - Models:
      - models/index.md
      - Layer by layer:
          - models/deployment.md
          - models/channel.md
          - models/phy.md
          - models/mac.md
          - models/uplink.md
          - models/tiers.md
          - models/traffic.md
          - models/transport.md
          - models/qoe.md
      - Optimisation:
          - models/problems.md
          - models/algorithms.md
          - models/pace.md
          - models/multirat.md
      - Evidence:
          - validation.md
          - comparison.md
          - performance.md
  - Reference:
      - All public names: reference.md
      - Modules:
          - netsim: reference/netsim.md
          - netsim.presets: reference/presets.md
          - netsim.radio: reference/radio.md
          - netsim.traffic: reference/traffic.md
          - netsim.qoe: reference/qoe.md
          - netsim.schedulers: reference/schedulers.md
          - netsim.envs: reference/envs.md
          - netsim.report: reference/report.md
          - netsim.models: reference/models.md
          - netsim.optimize: reference/optimize.md
      - glossary.md
      - upgrading.md
      - architecture.md
      - contributing.md
markdown_extensions:
  - toc:
      permalink: true
      # The anchors that a code host gives to headings, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.arithmatex:
      generic: true
      # A code host knows only dollars.
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
# The reader's browser fetches KaTeX, and the theme has it fetch Mermaid. The build needs neither.
extra_css:
  - https://unpkg.com/katex@0.16.47/dist/katex.min.css
  - assets/site.css
extra_javascript:
  - https://unpkg.com/katex@0.16.47/dist/katex.min.js
  - assets/mathematics.js
