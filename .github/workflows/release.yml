name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      matrix:
        # The oldest runners, so that the binaries need an old glibc only.
        include:
          - {runner: ubuntu-22.04, arch: x86_64}
          - {runner: ubuntu-22.04-arm, arch: aarch64}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      # The action and cargo binstall make the download address from that version.
      - name: Check that the tag is the version in Cargo.toml
        run: grep -xF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - uses: actions/setup-node@v4
        with: {node-version: 22}
      - name: Bundle the dashboard's editor
        run: npm ci --ignore-scripts && npm run bundle
        working-directory: src/web/editor
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: sudo apt-get update && sudo apt-get install -y rpm
      - run: packaging/release.sh --out dist
        env:
          LERD_EDITOR: codemirror
      - run: tests/install.sh target/dist/lerd
      - uses: actions/upload-artifact@v4
        with: {name: "${{ matrix.arch }}", path: dist/lerd*}

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with: {merge-multiple: true, path: dist}
      - run: packaging/release.sh --index-only --out dist --url "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/$GITHUB_REF_NAME"
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" "--prerelease=$PRERELEASE" dist/*
        env:
          GH_TOKEN: ${{ github.token }}
          PRERELEASE: ${{ contains(github.ref_name, '-') }}
