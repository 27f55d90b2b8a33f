# This workflow has not been run on a hosted service yet.
name: check

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # The system that covertlab is tested on. Ubuntu's own chromium is a snap.
    container:
      image: debian:12
      # --init collects the processes that the tests kill on purpose.
      options: --init --shm-size=1g
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: tools/check
