site_name: bsm-env
strict: true
theme: readthedocs
nav:
  - index.md
  - Guides: [rl.md, tuning.md, comparing.md, controllers.md, optimal-control.md, own-plant.md]
  - Reference:
      - environments.md
      - plants.md
      - instruments.md
      - influent.md
      - criteria.md
      - formats.md
      - validation.md
      - speed.md
      - architecture.md
      - api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., controllers, agents, experiments]
          options:
            preload_modules: [bsm_controllers]
            filters: public
            show_root_heading: true
            show_source: false
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
