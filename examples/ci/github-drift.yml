# Copy to .github/workflows/. For a machine that has lerd and has applied this checkout.
name: Environment drift
on:
  schedule:
    - cron: "0 6 * * *"
permissions:
  contents: read
jobs:
  drift:
    runs-on: self-hosted
    steps:
      - uses: actions/checkout@v4
        with:
          # Cleaning would remove .env and vendor/, which is drift itself.
          clean: false
      - run: lerd plan --fail-on drift,orphaned
