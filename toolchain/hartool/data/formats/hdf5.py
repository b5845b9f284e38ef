"""HDF5 files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hartool.data.formats.arrays import DAMAGE, array_blocks
from hartool.data.formats.content import unpacked
from hartool.data.formats.context import Context
from hartool.data.formats.table import Table, chained
from hartool_targets.errors import InputError


def datasets_in(file: Any) -> dict[str, Any]:
    """Every array of an open file, in whichever group it lies. None is read yet."""
    import h5py

    found: dict[str, Any] = {}
    file.visititems(lambda name, item: found.update({name: item}) if isinstance(item, h5py.Dataset) else None)
    return found


def read_hdf5(path: Path, context: Context) -> Table:
    """Read the samples in an HDF5 file."""
    return chained(_blocks(path, context))


def _blocks(path: Path, context: Context) -> Iterator[Table]:
    import h5py

    try:
        with unpacked(path) as plain, h5py.File(plain, locking=False) as file:
            yield from array_blocks(path, datasets_in(file), context)
    except DAMAGE as error:
        raise InputError(f"{path} is not sound HDF5: {error}") from None
