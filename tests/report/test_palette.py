"""Colours as colour-blind readers see them, by the matrices of Machado, Oliveira and Fernandes (2009)."""

from itertools import combinations

import numpy as np
import pytest

from epivane.report import palette

VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deuteranopia": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.01182, 0.04294, 0.968881]],
}
RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
CLEARLY_DIFFERENT = 12  # CIE76 distance; about 2 is just noticeable


def lab(colour, vision):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.cbrt(RGB_TO_XYZ @ np.clip(VISION[vision] @ linear, 0, 1) / RGB_TO_XYZ.sum(axis=1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize(
    "colours",
    [
        (*palette.HEAT, palette.NO_DATA),
        (*palette.FALLING_TO_RISING, palette.NO_DATA),
        (*palette.EARLIER_YEARS, palette.OBSERVED),
        palette.SERIES[:4],
    ],
)
def test_colours_shown_together_stay_apart(colours, vision):
    distances = {(a, b): np.linalg.norm(lab(a, vision) - lab(b, vision)) for a, b in combinations(colours, 2)}
    assert {pair for pair, distance in distances.items() if distance < CLEARLY_DIFFERENT} == set()
