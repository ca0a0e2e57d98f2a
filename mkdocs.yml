site_name: mplcopula
site_dir: build/manual
strict: true
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - schemes.md
  - families.md
  - real-data.md
  - debiasing.md
  - regressors.md
  - joint-models.md
  - floods.md
  - coupled.md
  - inference.md
  - selection.md
  - many-samples.md
  - method.md
  - evidence.md
  - performance.md
  - coming-from.md
  - reference.md
  - api.md
  - bibliography.md
  - development.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            inherited_members: true
            show_bases: false
            show_source: false
            filters: ["!^_"]
