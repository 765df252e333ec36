site_name: treevalidate
site_description: Validate dark-matter merger-tree HDF5 files.
site_dir: build/site
theme:
  name: readthedocs
  navigation_depth: 2
  # It would be fetched from another site.
  highlightjs: false
extra_css: [site.css]
use_directory_urls: false

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Checking files:
      - The command line: usage.md
      - From Python: python.md
      - Sets of files: sets.md
      - Comparing with a source: comparing.md
      - Saying what the simulation is: simulation.md
      - Mending a file: mending.md
      - Rules: rules.md
      - Diagnoses: diagnoses.md
      - Checking the physics: physics.md
      - Will Galacticus or SAGE read it?: readers.md
      - Storage and limits: storage.md
      - Pipelines: pipelines.md
      - On a shared machine: clusters.md
      - Performance: performance.md
      - Moving from iratevalidate: iratevalidate.md
      - Converting to IRATE: converters.md
  - Formats:
      - All formats: formats/index.md
      - Galacticus: formats/galacticus.md
      - IRATE: formats/irate.md
      - MEGA: formats/mega.md
      - py-galaxies: formats/py-galaxies.md
      - Gadget-4: formats/gadget4.md
      - SubLink: formats/sublink.md
      - consistent-trees: formats/consistent-trees.md
      - LHaloTree: formats/lhalotree.md
      - TreeFrog: formats/treefrog.md
      - haccytrees: formats/haccytrees.md
      - ytree: formats/ytree.md
  - Extending:
      - Plugins: plugins.md
      - Adding a format: new-format.md
      - Architecture: architecture.md
  - Reference:
      - What is public: reference/index.md
      - Checking files: reference/checking.md
      - Validators: reference/validators.md
      - Rules on nodes: reference/nodes.md
      - Plots: reference/plots.md
      - Models: reference/models.md
      - Declaring a tree: reference/declaring.md
      - treevalidate.testing: reference/testing.md
      - treevalidate.checks: reference/checks.md
      - treevalidate.trees: reference/trees.md
      - treevalidate.irate: reference/irate.md
