load_from:
  - python_module: lp_pipeline.definitions
