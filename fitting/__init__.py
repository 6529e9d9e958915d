"""Makes every fitted number of the package: `python -m fitting DATA`."""
