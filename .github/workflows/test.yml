name: test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints*.txt
      # The tests come first, because `make` rewrites the notebooks that they compare with.
      - run: make test
      - run: make
      - run: .ci/check-results

  # The route without make, as a student takes it.
  laptop:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.12", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]"
      - run: python -m pytest "@tests/core.txt"
      - run: lastmile workbook "${{ runner.temp }}/my book" --run --only 00
      - run: python -m pytest --nbval-lax --nbval-current-env notebooks/lessons/solutions
