# `make docs` builds this site. The pages are plain Markdown, and docs/site/hooks.py adapts them.
site_name: greenran
site_description: A real-time energy controller for multicast Cloud-RAN
site_dir: build/site
use_directory_urls: false  # so that the site opens from the disk, with no server
strict: true
hooks: [docs/site/hooks.py]
extra_css: [site/manual.css]
exclude_docs: |
  /site/hooks.py
  __pycache__/

nav:
  - Home: index.md
  - Learn:
      - Tutorial: tutorial.md
      - The model: model.md
      - Using greenran: using.md
  - Guides:
      - Your own simulator: attaching.md
      - Your own data: files.md
      - Sites and sectors: sites.md
      - A year's saving: estimate.md
      - Bursts: bursts.md
      - Studies: studies.md
      - Training an agent: agents.md
      - Users with several antennas: antennas.md
      - Traces: traces.md
      - A run's web page: reports.md
  - Reference:
      - Python API and plugins: api.md
      - API reference: reference.md
      - Scenarios: scenarios.md
      - Protocol: protocol.md
  - How it works:
      - Control loop: control.md
      - Muting, airtime and sleep modes: radios.md
      - Algorithms: algorithms.md
      - Simulator: simulator.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would need the network
  palette:
    primary: teal
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [controller, protocol]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
