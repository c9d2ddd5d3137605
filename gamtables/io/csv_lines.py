"""The lines of a CSV file, byte for byte as pandas writes them, and several times as fast."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamtables.arrays import FloatArray

_CELLS_AT_ONCE = 1_000_000
_POSITIONAL = (1e-4, 1e9)  # between these sizes, neither Python nor Arrow writes an exponent


def csv_bytes(frame: pd.DataFrame, separator: str, decimal: str, header: bool) -> Iterator[bytes]:
    """In UTF-8, and without the index."""
    if frame.shape[1] < 2 or frame.columns.nlevels > 1 or not all(map(_is_usual, frame.dtypes)):
        yield frame.to_csv(sep=separator, decimal=decimal, header=header, index=False, lineterminator="\n").encode()
        return
    if header:
        yield frame.iloc[:0].to_csv(sep=separator, decimal=decimal, index=False, lineterminator="\n").encode()
    step = max(_CELLS_AT_ONCE // frame.shape[1], 1)
    for first in range(0, len(frame), step):
        columns = _texts(frame.iloc[first : first + step], separator, decimal)
        lines = pc.binary_join_element_wise(*columns, separator)
        yield concatenated(pc.binary_join_element_wise(lines, "\n", ""))


def concatenated(texts: Any) -> bytes:
    """An Arrow array of strings, as one."""
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), "")
    return bytes(whole[0].as_buffer())


def _is_usual(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and (dtype.kind in "iubO" or dtype == np.float64)


def _texts(frame: pd.DataFrame, separator: str, decimal: str) -> list[Any]:
    """An Arrow array for each column."""
    are_floats = (frame.dtypes == np.float64).to_numpy()
    floats = _float_texts(frame.loc[:, are_floats].to_numpy(np.float64).ravel("F"), decimal)
    texts, floats_done = [], 0
    for place, is_float in enumerate(are_floats):
        if is_float:
            texts.append(floats.slice(floats_done, len(frame)))
            floats_done += len(frame)
        else:
            codes, values = pd.factorize(frame.iloc[:, place].to_numpy())
            distinct = pa.array([*_quoted(values.tolist(), separator), ""], pa.string())
            texts.append(distinct.take(np.where(codes < 0, len(values), codes)))
    return texts


def _quoted(values: Iterable[object], separator: str) -> Iterator[str]:
    for text in map(str, values):
        if separator in text or '"' in text or "\n" in text:
            yield '"' + text.replace('"', '""') + '"'
        else:
            yield text


def _float_texts(values: FloatArray, decimal: str) -> Any:
    """As ``repr`` writes them; NaN is empty."""
    sizes = np.abs(values)
    is_positional = (values == 0) | ((sizes >= _POSITIONAL[0]) & (sizes < _POSITIONAL[1]))
    texts = pc.fill_null(pc.cast(pa.array(values, from_pandas=True), pa.string()), "")
    endings = pc.if_else(is_positional & (values == np.floor(values)), ".0", "")
    texts = pc.binary_join_element_wise(texts, endings, "")
    others = ~is_positional & ~np.isnan(values)
    if others.any():
        texts = pc.replace_with_mask(texts, pa.array(others), pa.array(map(repr, values[others].tolist()), pa.string()))
    return texts if decimal == "." else pc.replace_substring(texts, ".", decimal)
