clean:
  steps:
    - drop_nulls: any
