name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test, test-slow, test-oldest, test-package, test-light, docs]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.target == 'test-light' && '3.x' || '3.11' }}
          cache: pip
          cache-dependency-path: constraints.txt
      - if: matrix.target == 'test-slow'
        run: sudo apt-get update && sudo apt-get install -y xvfb xdotool texlive-latex-base
      - run: make ${{ matrix.target }}
