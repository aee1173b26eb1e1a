# This workflow has never been run. Expect its first runs on Windows and macOS to show faults, also in the tests.
name: tests

on:
  workflow_dispatch:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # dev.py installs Debian's Mesa, Chromium and RenderDoc when it runs as root. Frida needs ptrace.
    container:
      image: python:3.11-bookworm
      options: --init --cap-add=SYS_PTRACE --shm-size=1g
    steps:
      - uses: actions/checkout@v4
      - run: python packaging/dev.py test

  # These runners have Chrome. They have no RenderDoc, so its tests are skipped.
  desktop:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    steps:
      # The tests compare files byte by byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Without a GPU, Windows has only OpenGL 1.1. This installs Mesa. macOS has a software renderer of its own.
      - if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v3
        timeout-minutes: 10
        with:
          pyvista: false
      - if: runner.os == 'Windows'
        shell: bash
        run: echo GALLIUM_DRIVER=llvmpipe >> "$GITHUB_ENV"
      # Frida would otherwise ask for a password in a dialog.
      - if: runner.os == 'macOS'
        run: sudo security authorizationdb write system.privilege.taskport allow
      # This names the driver in the log.
      - run: python packaging/dev.py run doctor
        timeout-minutes: 20
        continue-on-error: true
      # The tests run one at a time, since the desktop has one keyboard focus. The first ones compile the kernels.
      - run: python packaging/dev.py test -m "not heavy" -ra --timeout=900 --junitxml=build/tests.xml
        timeout-minutes: 90
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: tests-${{ runner.os }}
          path: build/tests.xml
