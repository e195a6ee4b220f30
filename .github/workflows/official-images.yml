# The test suite has only stand-ins for images. This tries the real ones, which change without notice.
name: official images

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:
  pull_request:
    paths: ["src/catalog/presets/**", "src/desired/build/containers/php_image/**", "tests/official-images.sh"]

permissions:
  contents: read

jobs:
  try:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        subjects: [presets, php]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: cargo install --locked --debug --path .
      - name: Emulate amd64, for MySQL 5.7
        if: runner.arch == 'ARM64'
        run: sudo apt-get update && sudo apt-get install -y qemu-user-static
      - run: tests/official-images.sh ${{ matrix.subjects }}
        env:
          # The runner has Podman too.
          DOCKER_HOST: unix:///var/run/docker.sock
