root: index
subtrees:
  - caption: Getting started
    entries:
      - file: getting-started/installation
      - file: getting-started/tutorial
      - file: getting-started/when-to-use
      - file: getting-started/examples
  - caption: Guide
    entries:
      - file: guide/choices
      - file: guide/model-family
      - file: guide/conditions-and-rules
      - file: guide/several-objectives
      - file: guide/derivatives
      - file: guide/fidelities
      - file: guide/earlier-data
      - file: guide/stopping
      - file: guide/failures
      - file: guide/long-runs
      - file: guide/parallel
      - file: guide/ask-and-tell
      - file: guide/comparing
      - file: guide/report
      - file: guide/surrogates
      - file: guide/migrating
      - file: guide/dymos
      - file: guide/aviary
      - file: guide/pycycle
      - file: guide/rocket
      - file: guide/troubleshooting
  - caption: Reference
    entries:
      - file: reference/driver
      - file: reference/report
      - file: reference/optimizer
      - file: reference/data-files
      - file: reference/journal-format
      - file: reference/limits
      - file: reference/rocket-model
      - file: reference/api
      - file: reference/upgrading
  - caption: How it works
    entries:
      - file: how-it-works/default-algorithm
      - file: how-it-works/local-search
      - file: how-it-works/conditions-and-rules
      - file: how-it-works/fronts
      - file: how-it-works/benchmarks
      - file: how-it-works/published-method
      - file: how-it-works/reproduction
      - file: how-it-works/architecture
      - file: how-it-works/changing-the-code
