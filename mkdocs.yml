site_name: tamp-coverage
theme: readthedocs
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            preload_modules: [tamp_core]
            members: false
            show_bases: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
nav:
  - Tutorial: index.md
  - Your job: [survey.md, spraying.md, mowing.md, tractors.md, research.md]
  - Using it: [app.md, commands.md, inputs.md, vehicles.md, autopilots.md, farms.md, patterns.md, turns.md]
  - In the field: [plan-folder.md, formats.md, upload.md, logs.md, replan.md, batch.md]
  - Reference: [promises.md, job-file.md, python.md, reference.md, glossary.md, limits.md, benchmarks.md]
  - Inside: [planning.md, solver.md, method.md, architecture.md]
