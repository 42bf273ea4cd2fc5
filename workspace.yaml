load_from:
  - python_module:
      module_name: funder41_pipeline.definitions
      location_name: funder41
