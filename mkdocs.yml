site_name: fermicomm-qiskit
site_description: How far from free fermions is your state?
site_dir: build/site
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__/
extra_css: [site/style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # They would come from the network.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_signature_annotations: true
            show_overloads: false
            separate_signature: true
            signature_crossrefs: true
            docstring_section_style: list
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}

nav:
  - Home: index.md
  - How-to guides:
      - guides/which_call.md
      - guides/ffsim.md
      - guides/pyscf.md
      - guides/dmrg.md
      - guides/device.md
      - guides/copies.md
  - Tutorials:
      - tutorials/1_how_correlated_is_my_molecule.md
      - tutorials/2_the_same_from_shots.md
      - tutorials/3_operators_and_twirls.md
      - tutorials/4_the_papers_figures.md
      - tutorials/5_barren_plateaus.md
      - tutorials/6_gaussian_processes.md
  - Manual:
      - conventions.md
      - quantities.md
      - circuits.md
      - monte_carlo.md
      - estimators.md
      - noise.md
      - shadows.md
      - command.md
      - commutants.md
      - averages.md
      - paper.md
      - performance.md
  - API reference:
      - reference/states.md
      - reference/exact.md
      - reference/estimates.md
      - reference/shots.md
      - reference/commutants.md
      - reference/operators.md
      - reference/averages.md
      - reference/plots.md
  - Development:
      - contributing.md
      - architecture.md
