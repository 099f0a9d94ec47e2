site_name: trialctl
site_description: The manual of trialctl, the system of record for phase I dose-finding trials
site_dir: build/manual
use_directory_urls: false
strict: true

theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host
  navigation_depth: 3

extra_css: [manual.css]
plugins: [search]
hooks: [scripts/manual_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The hooks add index.md and project/ from the top of the repository.
nav:
  - Overview: index.md
  - tutorial.md
  - Explanations:
      - explanations/how-a-dose-is-decided.md
      - explanations/why-the-record-can-be-trusted.md
  - Guides:
      - guides/plan-a-trial.md
      - guides/run-a-cohort.md
      - guides/mend-a-mistake.md
      - guides/bring-in-data.md
      - guides/audit-a-trial.md
      - guides/run-a-server.md
  - Reference:
      - glossary.md
      - Designs:
          - design-file.md
          - methods.md
          - models.md
          - covariates.md
          - simulation.md
          - calibration.md
          - comparators.md
      - Trials:
          - conduct.md
          - backfill-and-expansion.md
          - team.md
          - corrections.md
          - patient-files.md
          - reports.md
          - web.md
      - The record and the server:
          - verification.md
          - ledger-format.md
          - security.md
          - timestamps.md
          - operations.md
          - backups.md
      - Programs:
          - commands.md
          - python-api.md
          - http-api.md
      - Validation:
          - validation/README.md
          - validation/requirements.md
          - validation/risks.md
          - validation/regulations.md
          - validation/traceability.md
          - validation/acceptance.md
          - validation/numerical.md
          - validation/ji-2019.md
          - benchmarks.md
      - The project:
          - project/contributing.md
          - architecture.md
          - project/vulnerabilities.md
          - project/changelog.md
