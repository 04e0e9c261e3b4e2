# Read by Zensical: `make docs`.
site_name: napari-fwsb
site_description: Deconvolution, denoising and compressed sensing MRI reconstruction in napari
site_dir: site
use_directory_urls: false

theme:
  # The reader's own fonts, so that no page calls another host.
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

nav:
  - Overview: index.md
  - Tutorials:
      - first-stack.md
      - first-photo.md
      - first-scan.md
      - first-folder.md
  - How-to:
      - install.md
      - deblurring.md
      - psfs.md
      - mri.md
      - judging.md
      - workbench.md
      - saving.md
      - folders.md
      - large-data.md
  - Reference:
      - api.md
      - functions.md
      - microscope-files.md
      - formats.md
      - scanners.md
      - limits.md
      - benchmarks.md
      - survey.md
  - Explanation:
      - method.md
      - mri-method.md
      - paper.md
      - architecture.md

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors as GitHub makes them, so that one link serves the site and the Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false}
            extensions: [scripts/docstring_types.py]
            heading_level: 3
            members: false
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
