site_name: hedgesim
# Plain files, and no script from elsewhere, so that site/index.html opens without a server or a network.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
hooks: [tools/site.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - tutorial.md
  - glossary.md
  - upgrading.md
  - Guides:
      - guides/demo.md
      - guides/crisis.md
      - guides/month-end.md
      - guides/backtest.md
      - guides/risk.md
      - guides/other-risks.md
      - guides/index-linked.md
      - guides/rebalancing.md
      - guides/neutral-or-minimizing.md
      - guides/sweeps.md
      - guides/model-points.md
      - guides/large-books.md
      - guides/fit.md
      - guides/python.md
      - guides/own-classes.md
      - guides/scale.md
  - Reference:
      - reference/scenario.md
      - reference/markets.md
      - reference/rates.md
      - reference/surfaces.md
      - reference/funds.md
      - reference/generator.md
      - reference/life.md
      - reference/annuities.md
      - reference/claims.md
      - reference/ruin.md
      - reference/instruments.md
      - reference/hedgers.md
      - reference/positions.md
      - reference/criteria.md
      - reference/covariance.md
      - reference/optimized.md
      - reference/good-deal.md
      - reference/stresses.md
      - reference/files.md
      - reference/options.md
      - reference/results.md
      - reference/profit.md
      - reference/uncertainty.md
      - reference/cash.md
      - reference/report.md
  - Keys, commands and names:
      - reference/keys/scenario.md
      - reference/keys/markets.md
      - reference/keys/life.md
      - reference/keys/claims.md
      - reference/keys/instruments.md
      - reference/keys/hedgers.md
      - reference/keys/stresses.md
      - reference/keys/files.md
      - reference/commands.md
      - reference/interface.md
  - Method:
      - method/numerics.md
      - method/reproduce.md
      - performance.md
      - architecture.md
      - contributing.md
