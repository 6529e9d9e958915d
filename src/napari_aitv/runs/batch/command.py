"""The `aitv` command."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from tqdm import tqdm

from napari_aitv.runs.batch.options import parse, settings_from
from napari_aitv.runtime.validation import whole


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(sys.argv[1:] if argv is None else argv)
    notify = partial(tqdm.write, file=sys.stderr)
    try:
        from napari_aitv.runs.batch.run import Batch  # after parsing, so that --help comes at once

        batch = Batch(
            inputs=arguments.inputs,
            output=arguments.output,
            settings=settings_from(arguments),
            mask=arguments.mask,
            overwrite=arguments.overwrite,
            overview=arguments.overview,
            recursive=arguments.recursive,
            stack=arguments.stack,
            rois=arguments.rois,
            geojson=arguments.geojson,
            ctc=arguments.ctc,
            chunked=arguments.chunked or arguments.scheduler is not None,
            workers=None if arguments.workers is None else whole(1)("--workers", arguments.workers),
        )
        layout = "{percentage:3.0f}%|{bar:30}| {elapsed}<{remaining} {desc}"
        with (
            _cluster(arguments.scheduler),
            tqdm(total=1000, bar_format=layout, disable=arguments.quiet) as bar,
        ):

            def progress(name: str, fraction: float) -> None:
                bar.set_description_str(name, refresh=False)
                bar.update(int(1000 * fraction) - bar.n)

            summary = batch.run(progress, notify)
    except KeyboardInterrupt:
        notify("Interrupted. Run the same command again to go on.")
        return 130
    except (ValueError, TypeError, OSError) as error:
        notify(f"Error: {error}")
        return 2
    print(summary)
    return 1 if summary.failures else 0


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs an extra: pip install "napari-aitv[cluster]".'
        ) from None
    return Client(address, timeout=10)
