name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # The corpus of real files is not in the repository, so its tests are reported as skipped.
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        # The oldest that is supported, and the one that is deployed.
        node: [20, 22]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm test

  # The runner's image has Chrome for the browser tests.
  slow:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
      - run: npm run test:slow
      - run: npm run lint:python
      - run: npm run test:interop

  bicep:
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      # The runner's image has the Bicep CLI. It exits 0 after a warning, and a misspelt property is only that.
      - name: Compile the Bicep, and fail on any warning
        shell: bash
        run: |
          bicep build infra/main.bicep --outdir "$RUNNER_TEMP" 2>&1 | tee "$RUNNER_TEMP/bicep.log"
          if grep -q ': Warning ' "$RUNNER_TEMP/bicep.log"; then exit 1; fi
