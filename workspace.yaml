load_from:
  - python_file:
      relative_path: data_sources/definitions.py
      location_name: examples
