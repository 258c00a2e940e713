site_name: xcloudoptics
theme: readthedocs
nav:
  - Using it:
      - Getting started: index.md
      - Recipes: recipes.md
      - A notebook: ice_schemes.ipynb
      - Plots: gallery.md
      - Comparison: comparison.md
      - Attribution: attribution.md
      - Command line: command-line.md
  - Files:
      - Inputs: inputs.md
      - Roles: roles.md
      - Model families: models.md
      - Times, grids and handled files: metadata.md
      - Outputs: outputs.md
  - Physics:
      - Schemes: schemes.md
      - Emittance: emittance.md
      - Radiation: radiation.md
      - Gas tables: gas-tables.md
      - Idealised and retrieved clouds: experiments.md
      - Deriving a scheme: scattering.md
      - Reflectance: reflectance.md
      - Reproducing the papers: papers.md
  - Reference:
      - Validation: validation.md
      - Performance: performance.md
      - Upgrading: upgrading.md
      - API: api.md
      - Glossary: glossary.md
      - References: references.md
      - Contributing: contributing.md
      - Credits: credits.md
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            members_order: source
