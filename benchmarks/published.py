"""The means in the three tables of Bui, Lou, Park and Xin (2023)."""

_ROWS = ('TV, `preset="paper"`', 'AITV, `preset="paper"`', "T-ROF", "Pock", "Storath")
_COLUMNS = {
    "P/2": [(0.9464, 0.9501, 0.9463, 0.8466, 0.8855)],
    "P/5": [(0.8714, 0.8735, 0.8570, 0.6504, 0.8277)],
    "P/2, blurred": [(0.7244, 0.7411, 0.7322, 0.5473, 0.6944)],
    "P/8": [
        (0.8208, 0.8396, 0.7398, 0.4572, 0.8041),
        (0.8097, 0.8477, 0.7904, 0.7507, 0.7900),
        (0.8449, 0.8694, 0.8221, 0.8459, 0.8138),
    ],
    "P/8, motion": [
        (0.6196, 0.6260, 0.6174, 0.3772, 0.4964),
        (0.6809, 0.7138, 0.6528, 0.6345, 0.6544),
        (0.7757, 0.7935, 0.7686, 0.7529, 0.7382),
    ],
    "colour": [(30.7373, 32.3870, None, 19.5700, 31.6383)],
}


def published(experiment: str, method: str, column: int) -> float | None:
    if experiment not in _COLUMNS or method not in _ROWS:
        return None
    return _COLUMNS[experiment][column][_ROWS.index(method)]
