"""The numeric arrays in a NumPy, MATLAB or HDF5 file, by name. Nothing is unpickled."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from duderan import InvalidInputError
from duderan_toolkit.sites.headers import key

Arrays = dict[str, NDArray[Any]]

_HDF5_MAGIC, _MAT_HEADER_BYTES = b"\x89HDF", 512
DELAYS = r"(path)?(taus?|delays?|toas?)(s|ns|us)?"  # the keys of arrays that hold the paths' delays


def last_key(name: str) -> str:
    return key(name.rpartition(".")[2])


def is_table(path: Path) -> bool:
    """Whether the file is text, gzipped or a workbook, and so holds no arrays."""
    with path.open("rb") as file:
        start = file.read(_MAT_HEADER_BYTES + len(_HDF5_MAGIC))
    if start.startswith(b"PK"):
        try:
            with zipfile.ZipFile(path) as archive:
                return "xl/workbook.xml" in archive.namelist()
        except zipfile.BadZipFile:
            return False
    if start.startswith((b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff")):
        return True
    return re.search(rb"[\0-\x08]", start) is None and not start.startswith((b"MATLAB", _HDF5_MAGIC))


def load_arrays(path: Path) -> Arrays:
    """A struct's fields get dotted names, and cells of one shape become a leading axis."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        start = file.read(_MAT_HEADER_BYTES + len(_HDF5_MAGIC))
        file.seek(0)
        try:
            if start.startswith((b"PK", b"\x93NUMPY")):
                arrays = _from_numpy(file, path.stem)
            elif start.startswith(_HDF5_MAGIC) or start.endswith(_HDF5_MAGIC):
                arrays = _from_hdf5(file, is_matlab=not start.startswith(_HDF5_MAGIC))
            else:
                arrays = _from_mat(path)
        except ImportError:
            cure = "run pip install 'duderan[hdf5]', or save it as .npz or with -v7"
            raise InvalidInputError(str(path), f"is HDF5 or MATLAB v7.3, which needs h5py; {cure}") from None
        except MemoryError:
            raise InvalidInputError(str(path), "does not fit in memory; save fewer devices or frequencies") from None
        except Exception:  # each reader has many errors of its own
            kinds = "an .npz, .npy or .mat file of numbers, nor HDF5, CSV or xlsx"
            raise InvalidInputError(str(path), f"is damaged, or is not {kinds}") from None
    if not arrays:
        raise InvalidInputError(str(path), "has no array of numbers; Python objects, such as dicts, are not read")
    return _with_parts_joined(arrays)


def _from_numpy(file: IO[bytes], stem: str) -> Arrays:
    loaded = np.load(file, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return _flattened(stem, loaded)
    arrays: Arrays = {}
    for name in loaded:
        try:
            arrays |= _flattened(name, loaded[name])
        except ValueError as error:
            if "allow_pickle" not in str(error):  # pickled settings may stand beside the channel
                raise
    return arrays


def _from_mat(path: Path) -> Arrays:
    from scipy.io import loadmat

    return _merged(_flattened(name, value) for name, value in loadmat(str(path)).items() if not name.startswith("__"))


def _flattened(name: str, value: Any) -> Arrays:
    value = value.toarray() if hasattr(value, "toarray") else np.asarray(value)  # it may be sparse
    if value.dtype.names:
        return _merged(_flattened(f"{name}.{field}", value[field]) for field in value.dtype.names)
    if value.dtype.kind == "O" and value.ndim:
        return _stacked([_flattened(name, cell) for cell in value.flat], value.shape)
    return {name: value} if value.dtype.kind in "iufc" and value.size else {}


def _from_hdf5(file: IO[bytes], *, is_matlab: bool) -> Arrays:
    import h5py

    def flattened(name: str, node: Any, *, by_columns: bool) -> Arrays:
        if isinstance(node, h5py.Group):
            if "OCTAVE_NEW_FORMAT" in node.attrs:
                return flattened(name, node["value"], by_columns=True)
            # A link may lead to another file, or in a circle.
            fields = [field for field in node if isinstance(node.get(field, getlink=True), h5py.HardLink)]
            return _merged(
                flattened(f"{name}.{field}".lstrip("."), node[field], by_columns=by_columns)
                for field in fields
                if not field.startswith("#")
            )
        if node.attrs.get("MATLAB_class") in (b"char", b"logical") or node.attrs.get("MATLAB_empty"):
            return {}
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return {}
        value = np.asarray(node).T if by_columns else np.asarray(node)
        if h5py.check_ref_dtype(node.dtype):
            return _stacked([flattened(name, root[cell], by_columns=by_columns) for cell in value.flat], value.shape)
        if value.dtype.kind == "O":  # text
            return {}
        return _flattened(name, value["real"] + 1j * value["imag"] if value.dtype.names == ("real", "imag") else value)

    with h5py.File(file) as root:
        return flattened("", root, by_columns=is_matlab)  # MATLAB and Octave store columns first


def _merged(parts: Iterable[Arrays]) -> Arrays:
    return {name: array for part in parts for name, array in part.items()}


def _stacked(cells: Sequence[Arrays], shape: tuple[int, ...]) -> Arrays:
    """What all cells have, in one shape."""
    axes = [length for length in shape if length > 1]
    for name in _merged(cells[:1]):
        if name.endswith(".coeff") and all(name in cell for cell in cells):
            _pad_paths(cells, name)
    return {
        name: np.stack([cell[name] for cell in cells]).reshape(*axes, *first.shape)
        for name, first in _merged(cells[:1]).items()
        if all(name in cell and cell[name].shape == first.shape for cell in cells)
    }


def _pad_paths(cells: Sequence[Arrays], name: str) -> None:
    """QuaDRiGa's links differ in their number of paths, which is the third axis. A path of no power adds nothing."""
    paths = max(np.atleast_3d(cell[name]).shape[2] for cell in cells)
    for cell in cells:
        array = np.atleast_3d(cell[name])
        if array.shape[2] < paths:
            cell[name] = np.pad(array, [(0, (paths - array.shape[2]) * (axis == 2)) for axis in range(array.ndim)])


def _with_parts_joined(arrays: Arrays) -> Arrays:
    """h_real and h_imag become h."""
    for name in list(arrays):
        if match := re.fullmatch(r"(.+)([_.])(real|re)", name):
            other = match[1] + match[2] + {"real": "imag", "re": "im"}[match[3]]
            if match[1] not in arrays and other in arrays and arrays[other].shape == arrays[name].shape:
                arrays[match[1]] = arrays.pop(name) + 1j * arrays.pop(other)
    return arrays
