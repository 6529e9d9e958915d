"""Which channel is segmented, and which shows the cells."""

from dataclasses import replace

from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack


def channel_to_segment(settings: Settings, count: int) -> int | None:
    """Of two channels, the one that does not show the cells shows their nuclei."""
    names = settings.channel_names
    channel = None if settings.channel is None else channel_number(settings.channel, names, count)
    if settings.cell_channel is None:
        return channel
    of_cells = channel_number(settings.cell_channel, names, count, option="cell_channel")
    if channel is None and count > 2:
        raise ValueError(
            f"cell_channel={settings.cell_channel!r} shows the cells, but which of the {count} "
            "channels shows their nuclei? Pick it with channel."
        )
    return 1 - of_cells if channel is None and count == 2 else channel


def cell_channel_of(stack: Stack, settings: Settings) -> Stack | None:
    """The channel that shows the cells, if there is one."""
    if settings.cell_channel is None:
        return None
    whole = replace(stack, pixels=stack.all_channels)
    names, count = settings.channel_names, whole.n_channels
    return whole.only_channel(
        channel_number(settings.cell_channel, names, count, option="cell_channel")
    )


def channel_number(
    channel: int | str, names: tuple[str, ...] | None, count: int, *, option: str = "channel"
) -> int:
    if isinstance(channel, str):
        if not names:
            raise ValueError(
                f"{option}={channel!r}, but the channels have no names; give its number, or "
                "channel_names, which read_image reports."
            )
        exact = [n for n, name in enumerate(names) if name == channel]
        wanted = channel.strip().casefold()
        found = exact or [n for n, name in enumerate(names) if name.strip().casefold() == wanted]
        if len(found) != 1:
            raise ValueError(
                f"{option}={channel!r} must name one of {', '.join(map(repr, names))}, and one "
                "alone; or give its number."
            )
        channel = found[0]
    if channel >= count:
        raise ValueError(
            f"{option}={channel}, but the image has {count} channel(s), counted from 0."
        )
    return channel
