site_name: bemcap
site_description: EEG forward models and source localisation for electrodes as they are really built
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/api_pages.py]
watch: [bemcap, examples]

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site asks nothing of the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The parameters of a Pydantic model are in no signature. The tests check all of them.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - def_list
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { base_path: [!relative $config_dir], check_paths: true }
  - toc: { permalink: true }

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
      - Study file: study-file.md
      - Library: library.md
  - Forward model:
      - heads.md
      - segmentation.md
      - meshing.md
      - tissues.md
      - conductivities.md
      - csf.md
      - positions.md
      - wearables.md
      - ears.md
      - coregistration.md
      - montages.md
      - electrodes.md
      - implanted.md
      - sources.md
      - readings.md
      - solvers.md
      - stimulation.md
  - Signal and noise:
      - snr.md
      - background.md
      - noise.md
      - motion-and-mains.md
      - simulating.md
  - Localisation and design:
      - locating.md
      - variation.md
      - low-snr.md
      - placing.md
      - wearers.md
      - design.md
      - sweeps.md
      - clusters.md
  - Measurements:
      - impedance.md
      - bench.md
  - Files and pictures:
      - files.md
      - tables.md
      - viewing.md
  - Background:
      - glossary.md
      - references.md
      - benchmarks.md
      - paper.md
  # docs/api_pages.py adds a page for each task to this last section.
  - API reference:
      - All names: api.md
