- id: treevalidate
  name: treevalidate
  description: Validate merger-tree HDF5 files.
  entry: treevalidate
  language: python
  files: '(?i)\.(h5|hdf5|hdf|he5)(\.[0-9]+)?$'
  # It spreads files over the cores itself.
  require_serial: true
