site_name: xcloudoptics
theme: readthedocs
nav:
  - Getting started: index.md
  - Recipes: recipes.md
  - Inputs: inputs.md
  - Roles: roles.md
  - Model families: models.md
  - Times, grids and handled files: metadata.md
  - Schemes: schemes.md
  - Emittance: emittance.md
  - Radiation: radiation.md
  - Gas tables: gas-tables.md
  - Idealised and retrieved clouds: experiments.md
  - Comparison: comparison.md
  - Deriving a scheme: scattering.md
  - Reflectance: reflectance.md
  - Outputs: outputs.md
  - Command line: command-line.md
  - Validation: validation.md
  - Performance: performance.md
  - Upgrading: upgrading.md
  - API: api.md
  - Contributing: contributing.md
  - Credits: credits.md
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            members_order: source
