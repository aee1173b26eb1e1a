# This workflow has never been run, and neither have the Windows and macOS parts of packaging/depthscope.spec.
name: bundle

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  bundle:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python packaging/dev.py bundle
      # An artifact loses links and permissions, so the application is packed first.
      - if: runner.os == 'macOS'
        run: ditto -c -k --keepParent dist/Depthscope.app dist/Depthscope-macOS.zip
      - if: runner.os == 'Windows'
        run: Compress-Archive dist/depthscope dist/Depthscope-Windows.zip
      - uses: actions/upload-artifact@v4
        with:
          name: Depthscope-${{ runner.os }}
          path: dist/*.zip
