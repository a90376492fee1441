site_name: lifecast
site_description: Stochastic mortality models and life-expectancy projections
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/manual_pages.py]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/declared_parameters.py]
            docstring_style: numpy
            docstring_options: {warnings: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_root_toc_entry: true
            show_source: false
            separate_signature: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Compare projections:
      - tutorial.md
      - from-r.md
      - update.md
  - Review a policy:
      - policy-review.md
      - pension-review.md
      - report.md
      - explorer.md
  - Make a life table:
      - graduated-tables.md
      - regions.md
  - Value a scheme:
      - scheme-study.md
      - scheme-valuation.md
  - Value a court claim:
      - court-multiplier.md
  - Data:
      - data.md
      - downloads.md
      - checking-data.md
      - standard-tables.md
      - scheme-files.md
  - Models:
      - models/index.md
      - models/targeting.md
      - models/lee-carter.md
      - models/ag.md
      - models/family.md
      - models/functional.md
      - models/apci.md
      - models/un.md
      - models/ensemble.md
  - Methods:
      - pandemic.md
      - variants.md
      - populations.md
      - explain.md
      - life-tables.md
      - plausibility.md
      - published.md
      - goodness-of-fit.md
      - policy-methods.md
      - review-files.md
      - pension-age.md
      - valuation.md
      - liabilities.md
      - bases.md
      - experience-methods.md
  - Output:
      - outputs.md
      - export.md
  - Evidence:
      - intervals.md
      - backtests.md
      - validation.md
      - speed.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/review-keys.md
      - writing-a-model.md
      - architecture.md
      - CHANGELOG.md
