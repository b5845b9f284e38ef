# Copy to .github/workflows/. It needs a self-hosted runner with the label nrf52 and a DK attached, a trained model in
# model/, and baseline.json from `hartool hil --port auto --flash --save-baseline baseline.json` on that runner.
name: hardware in the loop
on: [push, workflow_dispatch] # not pull_request: a fork's code would run on your machine
permissions:
  contents: read
concurrency: nrf52-dk

jobs:
  replay:
    runs-on: [self-hosted, nrf52]
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - name: Install
        run: |
          python3 -m venv "$RUNNER_TEMP/venv"
          "$RUNNER_TEMP/venv/bin/pip" install -r requirements.txt # which pins hartool, with the extra board
          echo "$RUNNER_TEMP/venv/bin" >> "$GITHUB_PATH"
      - name: Replay
        run: |
          hartool export model --target nrf52 --compiler zig -o bundle
          hartool hil bundle --port auto --flash --baseline baseline.json --junit out/hil.xml --html out/hil.html --markdown out/hil.md
      - if: always()
        run: test ! -f out/hil.md || cat out/hil.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: hil
          path: out
