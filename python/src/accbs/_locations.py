"""Shorthand for locations."""

from . import v1


def cell(x: int, y: int) -> v1.Location:
    """The cell of a grid in column `x` and row `y`, from 0 at the top left."""
    return v1.Location(cell=v1.Cell(x=x, y=y))
