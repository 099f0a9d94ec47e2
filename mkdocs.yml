site_name: trialctl
site_description: The manual of trialctl, the system of record for phase I dose-finding trials
site_dir: build/manual
use_directory_urls: false
strict: true

theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host
  navigation_depth: 2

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
  - Start:
      - Overview: index.md
      - tutorial.md
      - glossary.md
  - Each role:
      - guides/statistician.md
      - guides/investigator.md
      - guides/coordinator.md
      - guides/sponsor.md
      - guides/reviewer.md
      - guides/auditor.md
      - guides/administrator.md
  - Designing:
      - design-file.md
      - methods.md
      - models.md
      - covariates.md
      - simulation.md
      - calibration.md
      - comparators.md
  - Running a trial:
      - conduct.md
      - backfill-and-expansion.md
      - team.md
      - web.md
      - patient-files.md
      - corrections.md
      - reports.md
  - Inspection:
      - verification.md
      - ledger-format.md
  - Validation:
      - validation/README.md
      - validation/requirements.md
      - validation/risks.md
      - validation/regulations.md
      - validation/traceability.md
      - validation/acceptance.md
      - validation/numerical.md
      - validation/ji-2019.md
  - Running a site:
      - operations.md
      - backups.md
      - timestamps.md
      - security.md
  - Programs:
      - commands.md
      - python-api.md
      - http-api.md
  - Maintainers:
      - project/contributing.md
      - architecture.md
      - benchmarks.md
      - project/vulnerabilities.md
      - project/changelog.md
