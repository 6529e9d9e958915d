"""`python -m napari_aitv` is the `aitv` command."""

import sys

from napari_aitv.runs.batch.command import main

sys.exit(main())
