site_name: pp_restoration
site_description: Service restoration and microgrid formation for pandapower, checked by AC power flow
# Plain file names let the built site be opened from disk.
use_directory_urls: false
exclude_docs: /hooks/
watch: [pp_restoration]

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # The site loads nothing from another host.
  icon:
    logo: material/transmission-tower
  features: [navigation.tabs, navigation.footer, content.code.copy, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [site.css]

hooks:
  - docs/hooks/notebooks.py
  - docs/hooks/repository_files.py
  - docs/hooks/docstring_links.py
  - docs/hooks/maths.py

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home:
      - Contents: index.md
      - repository/CHANGELOG.md
  - Tutorials:
      - tutorials/first-steps.md
      - tutorials/storm.md
      - Examples: repository/examples/README.md
  - How-to guides:
      - how-to/prepare-a-net.md
      - how-to/read-a-plan.md
      - how-to/scenarios.md
      - how-to/resources.md
      - how-to/trade-offs.md
      - how-to/recovery.md
      - how-to/reliability.md
      - how-to/sweeps.md
      - how-to/protection.md
      - how-to/three-phase.md
      - how-to/timeseries.md
      - how-to/reports.md
      - how-to/add-a-constraint.md
      - how-to/contributing.md
  - Reference:
      - Python API:
          - Overview: reference/api/index.md
          - reference/api/planning.md
          - reference/api/plan.md
          - reference/api/recovery.md
          - reference/api/studies.md
          - reference/api/input.md
          - reference/api/timeseries.md
          - reference/api/plot.md
          - reference/api/errors.md
      - reference/cli.md
      - Input:
          - reference/columns.md
          - reference/input.md
          - reference/files.md
          - reference/opendss.md
          - repository/networks/README.md
      - Results:
          - reference/plan.md
          - reference/sheet.md
          - reference/ac-check.md
          - reference/recovery.md
          - reference/study-tables.md
          - reference/protection.md
      - Output:
          - reference/written-net.md
          - reference/reports.md
          - reference/formats.md
      - reference/model-components.md
      - reference/solvers.md
      - reference/glossary.md
  - Explanation:
      - explanation/model.md
      - explanation/search.md
      - explanation/switching-order.md
      - explanation/bottlenecks.md
      - explanation/sampling.md
      - explanation/resources.md
      - explanation/recovery.md
      - explanation/reliability.md
      - explanation/protection.md
      - explanation/three-phase.md
      - explanation/timeseries.md
      - explanation/limits.md
      - explanation/survey.md
      - explanation/performance.md
      - explanation/studies.md
